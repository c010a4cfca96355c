# flexmix's side of flexmix.py. For each K, prints K, the log-likelihood, and the wall and CPU seconds.
#
#     Rscript flexmix.R FILE FAMILY DEGREE FEWEST MOST STARTS

suppressMessages(library(flexmix))
words <- commandArgs(TRUE)
points <- read.csv(words[1])
family <- words[2]
numbers <- as.integer(words[3:6])
degree <- numbers[1]

formula <- if (family == "binary") cbind(y, 1 - y) ~ poly(x, degree) | id else y ~ poly(x, degree) | id
model <- switch(family,
  binary = FLXMRglm(family = "binomial"),
  poisson = FLXMRglm(family = "poisson"),
  gaussian = FLXMRlmm(random = ~x, varFix = c(Random = TRUE, Residual = TRUE))
)
# flexmix would drop small components, and so report a smaller K's likelihood in the table over K.
control <- if (family == "gaussian") list(minprior = 0)
# If any two curves have the same x, FLXMRlmm compares all pairs before each start, which can take longer than
# its EM. Offsets too small to change the fit spare it that.
if (family == "gaussian") points$x <- points$x + 1e-10 * as.integer(factor(points$id))

set.seed(0)
for (k in numbers[2]:numbers[3]) {
  starts <- if (k == 1) 1 else numbers[4] # all starts of one cluster are the same
  time <- system.time(
    fit <- stepFlexmix(
      formula,
      data = points, k = k, nrep = starts, model = model, control = control, verbose = FALSE
    )
  )
  cat(k, format(c(logLik(fit), time[["elapsed"]], time[["user.self"]] + time[["sys.self"]]), digits = 12), "\n")
}
