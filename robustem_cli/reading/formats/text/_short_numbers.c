/* The loop of short_numbers.py. It indexes only arrays that it has made, and a line feed ends every scan. */

#include <Python.h>
#include <float.h>
#include <stdint.h>

#if FLT_EVAL_METHOD != 0
#error "the x87 would round each quotient twice"
#endif

/* What a column is wanted as. */
enum { NUMBER = 1, LABEL = 2 };
/* Any integer of so many digits is exact as a double, so its quotient by one of these is correctly rounded. */
enum { MOST_DIGITS = 15 };
static const double POWERS[] = {
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
};

static const char *past_digits(const char *at, uint64_t *digits) {
    for (; '0' <= *at && *at <= '9'; at++) *digits = 10 * *digits + (uint64_t)(*at - '0');
    return at;
}

/* NULL if there are too many digits, or only signs. Nothing at all is NaN. */
static const char *past_number(const char *start, char decimal, double *value) {
    int negative = *start == '-';
    uint64_t digits = 0;
    const char *end = past_digits(start + negative, &digits), *fraction = end;
    Py_ssize_t count = end - start - negative;
    if (*end == decimal) end = past_digits(++fraction, &digits);
    count += end - fraction;
    if (count > MOST_DIGITS || (!count && end > start)) return NULL;
    /* A product, as a branch on the sign would be mispredicted half the time. */
    *value = count ? (1 - 2 * negative) * ((double)(int64_t)digits / POWERS[end - fraction]) : Py_NAN;
    return end;
}

static int fill(const char *text, Py_ssize_t size, Py_ssize_t lines, const char *roles, Py_ssize_t width,
                char sep, char decimal, double *values, int32_t *bounds) {
    const char *at = text;
    for (Py_ssize_t line = 0; line < lines; line++) {
        if (at == text + size) return 0;
        for (Py_ssize_t column = 0, number = line, label = line; column < width; column++) {
            const char *start = at;
            if (roles[column] & NUMBER) {
                if (!(at = past_number(at, decimal, values + number))) return 0;
                number += lines;
            } else {
                while (*at != sep && *at != '\n' && *at != '\r' && *at != '"') at++;
            }
            if (roles[column] & LABEL) {
                bounds[2 * label] = (int32_t)(start - text);
                bounds[2 * label + 1] = (int32_t)(at - text);
                label += lines;
            }
            if (column == width - 1) at += *at == '\r';
            if (*at++ != (column == width - 1 ? '\n' : sep)) return 0;
        }
    }
    return at == text + size;
}

static PyObject *parse(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *text, *wanted, *values, *bounds = NULL;
    Py_ssize_t lines, numbers = 0, labels = 0;
    char sep, decimal;
    if (!PyArg_ParseTuple(arguments, "SnScc", &text, &lines, &wanted, &sep, &decimal)) return NULL;
    const char *letters = PyBytes_AS_STRING(text), *roles = PyBytes_AS_STRING(wanted);
    Py_ssize_t size = PyBytes_GET_SIZE(text), width = PyBytes_GET_SIZE(wanted);
    /* Each cell takes a byte of the text at least, and gives eight, so no size below overflows. */
    if (lines < 1 || width < 1 || lines > size / width || size > INT32_MAX / 8) Py_RETURN_NONE;
    if (letters[size - 1] != '\n' || sep == '\n' || decimal == '\n') Py_RETURN_NONE;
    for (Py_ssize_t column = 0; column < width; column++) {
        numbers += (roles[column] & NUMBER) != 0;
        labels += (roles[column] & LABEL) != 0;
    }
    if (!(values = PyByteArray_FromStringAndSize(NULL, numbers * lines * sizeof(double))) ||
        !(bounds = PyByteArray_FromStringAndSize(NULL, labels * lines * 2 * sizeof(int32_t)))) {
        Py_XDECREF(values);
        return NULL;
    }
    PyThreadState *state = PyEval_SaveThread();
    int is_regular = fill(letters, size, lines, roles, width, sep, decimal,
                          (double *)PyByteArray_AS_STRING(values), (int32_t *)PyByteArray_AS_STRING(bounds));
    PyEval_RestoreThread(state);
    if (is_regular) return Py_BuildValue("NN", values, bounds);
    Py_DECREF(values);
    Py_DECREF(bounds);
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {{"parse", parse, METH_VARARGS, NULL}, {NULL, NULL, 0, NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_short_numbers", .m_methods = methods};

PyMODINIT_FUNC PyInit__short_numbers(void) { return PyModuleDef_Init(&definition); }
