"""This module handles a flag that is given twice, of which Click would silently keep the last."""

import logging

import click

log = logging.getLogger("wese_gpu")
_LISTS = ("drop_records", "drop_buoy", "drop_antennas", "good_flags")  # whose values add up


def settled(command: click.Command, words: list[str]) -> list[str]:
    """Return the words with each repeated list merged into one, and warn of other repeats."""
    takes_a_value = {
        flag: option
        for option in command.params
        if isinstance(option, click.Option) and not option.is_flag
        for flag in option.opts
    }
    earlier: dict[str | None, str] = {}
    result, remaining = [], iter(words)
    for word in remaining:
        flag, equals, attached = word.partition("=")
        option = takes_a_value.get(flag)
        value = attached if equals or option is None else next(remaining, None)
        if word == "--" or option is None or value is None:
            result += [word, *(remaining if word == "--" else ())]
            continue
        if not option.multiple and (before := earlier.get(option.name, value)) != value:
            if option.name in _LISTS:
                value = f"{before},{value}"
            else:
                log.warning(
                    f"{flag} is given more than once: {value} is used, and {before} is not. Give "
                    "it once, with commas between the values of a list."
                )
        earlier[option.name] = value
        result += [flag, value]
    return result
