"""A pytest plugin with the tests that Windows, or Wine in its place, cannot run, and why."""

import sys

import pytest

_LINKS = "needs symbolic links, which Windows allows few users and Wine does not make"
_FIFO = "Windows has no named pipes among its files"
# A name without its parameters stands for all of them.
SKIPS = {
    "cli/test_fit.py": {
        "test_a_terminal_gets_a_live_display": "Windows has no pseudo-terminals of this kind"
    },
    "cli/test_main.py": {
        "test_signals_end_quietly_after_what_cleanup_is_possible": "Windows cannot signal one process",
        "test_with_stderr_closed_only_data_reaches_stdout": "closes stderr between fork and exec",
        "test_write_that_runs_out_of_room_is_one_error_and_keeps_the_old_file": "needs a limit on file sizes",
    },
    "reading/formats/test_parquet_folder.py": {
        "test_a_link_in_a_circle": _LINKS,
        "test_links_are_followed_and_parts_go_by_any_name": _LINKS,
    },
    "reading/formats/test_text.py": {"test_a_named_pipe": _FIFO},
    "reading/test_channels.py": {
        "test_files_of_numbered_channels[npy]": "overwrites a file that it still has mapped into memory",
    },
    "storage/test_publishing.py": {
        "test_current_linked_copied_and_deep_folders": _LINKS,
        "test_fault_at_any_step_leaves_one_whole_result_and_a_rerun_tidies_up[kill]": (
            "Windows publishes by moves, whose kills the test without links covers"
        ),
        "test_file_is_replaced_on_success_only_and_keeps_its_link_and_mode": _LINKS,
        "test_impossible_folders_are_refused_on_entry[long]": "Wine calls such a name merely absent",
        "test_inputs_are_refused_under_any_name": _LINKS,
        "test_only_the_folder_itself_needs_to_be_writable": "needs Unix users and modes",
        "test_pipes_and_descriptors_are_written_through": _FIFO,
        "test_works_where_the_file_system_has_no_locks": "on Windows, the locks are not the file system's",
    },
}


def pytest_collection_modifyitems(items):
    for item in items if sys.platform == "win32" else ():
        reasons = SKIPS.get(item.nodeid.partition("::")[0].removeprefix("tests/"), {})
        if reason := reasons.get(item.name) or reasons.get(item.originalname):
            item.add_marker(pytest.mark.skip(reason=f"{item.originalname}: {reason}"))
