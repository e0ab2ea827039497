"""Tracebacks that show a user's own code."""

import os
import traceback

PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


def users_traceback(error: BaseException) -> str:
    """The traceback without the frames of this package."""
    report = traceback.TracebackException.from_exception(error)
    frames = [f for f in report.stack if not f.filename.startswith((PACKAGE_FOLDER, "<frozen importlib"))]
    report.stack = traceback.StackSummary.from_list(frames)
    return "".join(report.format()).rstrip()
