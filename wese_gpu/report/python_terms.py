"""A search's warnings for those who called it from Python, with keywords in place of flags."""

import re
from pathlib import Path

from wese_gpu.utils.text import RERUN, SAME_FOLDER

_GRID = (
    "representations", "statistics", "windows", "steps", "starts", "ranks", "compensations",
    "orderings", "intercepts", "samples", "ridge", "smoothers", "smoothing",
)  # fmt: skip
_SWITCHES = {"refit": "refit=True", "no-refit": "refit=False", "no-amplitude": "amplitude=False"}
_ELSEWHERE = {"drop-records": "read_campaign(drop_records=...)"}
_NAMED = ("protocol", "method")  # their values are words
_COMMANDS = {"wese inspect": "the command wese inspect", "wese predict": "Model.estimate"}
# Another command's flags are matched with it, and so stay as they are.
_FLAG = re.compile(
    r"(?P<command>wese beamform(?: --[a-z-]+(?: hamming)?)+)"
    rf"|--(?P<named>{'|'.join(_NAMED)}) (?P<word>[a-z][a-z-]*)"
    r"|--(?P<flag>[a-z][a-z-]*[a-z])(?: (?P<value>[A-Z]+\b|\d(?:[\w.+-]*\d)?))?"
)


def in_python(text: str, folder: Path | None) -> str:
    """``folder`` is the search's own, if it has one."""
    text = RERUN.sub(lambda found: _call(found[1].split(), folder), text)
    for command, name in _COMMANDS.items():
        text = text.replace(command, name)
    return _FLAG.sub(_keyword, text).replace("this command:", "this call:")


def _keyword(found: re.Match[str]) -> str:
    if found["command"]:
        return found["command"]
    if found["named"]:
        return f'{found["named"]}="{found["word"]}"'
    flag, value = found["flag"], found["value"]
    if flag in _SWITCHES or flag in _ELSEWHERE:
        return (_SWITCHES | _ELSEWHERE)[flag] + (f" {value}" if value else "")
    name = flag.replace("-", "_")
    return f"{name}={value}" if value else f"{name}="


def _call(words: list[str], folder: Path | None) -> str:
    """The same search with other flags. Without a folder there are no scores to take."""
    flags = dict(zip((word.removeprefix("--") for word in words[::2]), words[1::2], strict=True))
    axes = [f'{name}="{flags.pop(name)}"' for name in _GRID if name in flags]
    keywords = [f"grid=Grid(..., {', '.join(axes)})"] if axes else []
    for name, value in flags.items():
        if SAME_FOLDER not in value:
            keywords.append(f'{name}="{value}"')
        elif folder:
            place = value.replace(SAME_FOLDER, str(folder))
            keywords.append(f"{'from_runs' if name == 'from' else name}={place!r}")
    return f"search(..., {', '.join(keywords)})"
