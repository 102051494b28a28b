"""What an operator can ask of a survey, from typed text. The terminal and the page share it."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

from hornsounder.campaign.acceptances import check_acceptable
from hornsounder.campaign.routes import Stop
from hornsounder.core.link import Link
from hornsounder.errors import InputError
from hornsounder.field import added_stops, consequences, offers
from hornsounder.field.changes import Change
from hornsounder.field.survey import Survey
from hornsounder.formats.tables import parse_number

Answers = Mapping[str, str]
CORRECTABLE = (
    *("tx_attenuation_db", "distance_m", "tx_height_m", "rx_height_m"),
    *("rx_tilt_deg", "heading_deg", "moved_m"),
)


class UnseenEffectsError(InputError):
    """An action would do something other than the operator was shown."""

    def __init__(self, effects: list[str]) -> None:
        super().__init__("Nothing was changed, since this is not what was shown. Read it again.")
        self.effects = effects


def perform(name: str, survey: Survey, answers: Answers) -> None:
    """Do one of ACTIONS. If `answers` has "shown", do it only if its effects are those shown.

    "shown" is the `fingerprint` of the effects that the operator has read, which may be none.
    """
    effects = preview(name, survey, answers) if "shown" in answers else []
    if effects and fingerprint(effects) != answers["shown"]:
        raise UnseenEffectsError(effects)
    ACTIONS[name](survey, answers)


def preview(name: str, survey: Survey, answers: Answers) -> list[str]:
    """Return what the operator should read before one of ACTIONS, a sentence each."""
    if name not in PREVIEWS:
        return []
    survey.require_idle()
    return PREVIEWS[name](survey, answers)


def fingerprint(effects: list[str]) -> str:
    return hashlib.sha256(ascii(effects).encode()).hexdigest()[:16]


def _at(stop: Stop | None, answers: Answers) -> None:
    """Refuse a second tap, or one from a page that is behind: it would act on another stop."""
    if stop and answers.get("stop", stop.name) != stop.name:
        raise InputError(f"The survey has moved on to stop {stop.name}. Look, and try again.")


def _given(answers: Answers, *names: str) -> dict[str, Any]:
    return {name: parse_number(answers[name]) for name in names if answers.get(name, "").strip()}


def _numbers(answers: Answers, *names: str) -> dict[str, float]:
    if not (numbers := _given(answers, *names)):
        raise InputError("No number was typed, so nothing has changed.")
    return numbers


def _link_ids(survey: Survey, answers: Answers) -> list[int]:
    """Return the links that "7" or "3-7" names; with neither, the last stop's."""
    logbook, typed = survey.logbook, answers.get("link", "").replace(" ", "")
    if not typed:
        _at(survey.last, answers)
        link = logbook.link_of(survey.require_last().name)
        typed = str(link and link.id)
    ids = [str(link.id) for link in logbook.captured]
    ends = typed.split("-", 1)
    if unknown := [end for end in ends if end not in ids]:
        raise InputError(f"This route has no link {unknown[0][:20]!r}. Give a link's number.")
    places = [ids.index(end) for end in ends]
    return [int(number) for number in ids[min(places) : max(places) + 1]]


def _one(ids: list[int]) -> list[int]:
    if len(ids) > 1:
        raise InputError("A stop or a distance belongs to one link. Name a single link.")
    return ids


def _correction(survey: Survey, answers: Answers) -> Change:
    ids, path = _link_ids(survey, answers), answers.get("path", "").strip().lower()
    if path:
        values = {"path": path, **_given(answers, *CORRECTABLE)}
    else:
        values = _numbers(answers, *CORRECTABLE)
    return Change(_one(ids) if "distance_m" in values else ids, values)


def _move(survey: Survey, answers: Answers) -> Change:
    stop = survey.logbook.stop(answers.get("to", "").strip())
    setup = vars(survey.logbook.setup(stop))  # the operator may have said the path, not the route
    values = {
        name: setup[name]
        for name in ("stop", "path", *["polarisation"] * bool(setup["polarisation"]))
    }
    return Change(_one(_link_ids(survey, answers)), values)


def _exclusion(survey: Survey, answers: Answers) -> Change:
    if not (reason := answers.get("reason", "").strip()):
        raise InputError("Give the reason, which goes into the report.")
    return Change(_link_ids(survey, answers), excluded=True, reason=reason)


def _restoration(survey: Survey, answers: Answers) -> Change:
    excluded = [link for link in survey.logbook.captured if link.excluded is not None]
    if not excluded:
        raise InputError("No link of this route is excluded.")
    typed = answers.get("link", "").strip() or str(excluded[-1].id)
    return Change(_link_ids(survey, {"link": typed}), excluded=False)


# The actions that change recorded links.
CHANGES: dict[str, Callable[[Survey, Answers], Change]] = {
    "correct": _correction,
    "move": _move,
    "exclude": _exclusion,
    "restore": _restoration,
}


def _acceptance(survey: Survey, answers: Answers) -> tuple[Link, str, str]:
    """Return the flag that is named, or else the one on offer, with its newest link and why."""
    found, offer = offers.open_flags(survey.logbook), offers.offer(survey.logbook)
    flag = answers.get("flag", "").strip() or (offer[0] if offer else next(iter(found), ""))
    if flag:
        check_acceptable(flag)
    if flag not in found:
        which = f"the flag {flag} left to accept" if flag else "a flag that could be accepted"
        raise InputError(f"No link of this route has {which}.")
    return found[flag], flag, answers.get("reason", "")


def _withdrawal(survey: Survey, answers: Answers) -> tuple[Link, str]:
    """Return a link of the route, and the flag that is named, or else the last accepted."""
    logbook = survey.logbook
    if not (flags := list(logbook.acceptances.flags(logbook.route.name))) or not logbook.captured:
        raise InputError("No flag is accepted on this route.")
    return logbook.captured[-1], answers.get("flag", "").strip() or flags[-1]


def _of_accepting(survey: Survey, answers: Answers) -> list[str]:
    link, flag, reason = _acceptance(survey, answers)
    return survey.campaign.accept(link.id or 0, flag, reason, dry_run=True)


def _of_withdrawing(survey: Survey, answers: Answers) -> list[str]:
    link, flag = _withdrawal(survey, answers)
    return survey.campaign.withdraw(link.id or 0, flag, dry_run=True)


def _next(survey: Survey, answers: Answers) -> Stop:
    _at(survey.next, answers)
    return survey.require_next()


def _new_stop(survey: Survey, answers: Answers) -> Stop:
    given = _numbers(answers, "ground_m") | _given(answers, "bearing_deg", "height_m")
    return added_stops.placed(survey.next or survey.noted, survey.logbook.unused_name(), **given)


def _added_name(survey: Survey, answers: Answers) -> str:
    """Return the stop that is named, or else the last that was added."""
    if not survey.logbook.added:
        raise InputError("No stop has been added. A planned stop can be skipped.")
    return answers.get("stop", "").strip() or survey.logbook.added[-1]


def _edited_stop(survey: Survey, answers: Answers) -> Stop:
    old = survey.logbook.added_stop(_added_name(survey, answers))
    given = _numbers(answers, "ground_m", "bearing_deg", "height_m")
    return added_stops.placed(old, old.name, **given)


def _removal(survey: Survey, answers: Answers) -> list[str]:
    stop = survey.logbook.removable(_added_name(survey, answers))
    return [f"Stop {stop.name}, at {stop.ground_m:g} m, leaves the route with any notes on it."]


def _about(which: str, act: Callable[[Survey], None]) -> Callable[[Survey, Answers], None]:
    """Return an action on the survey's "next", "last" or "recording" stop."""

    def action(survey: Survey, answers: Answers) -> None:
        _at(getattr(survey, which), answers)
        act(survey)

    return action


def _sight(survey: Survey, answers: Answers) -> None:
    """Set the heading from the last stop, or with "from" as "next" from the one to come."""
    later = answers.get("from") == "next"
    _at(survey.next if later else survey.last, answers)
    (survey.sight_next if later else survey.sight)()


def _heading(survey: Survey, answers: Answers) -> None:
    """Enter a heading, or with a blank say that the present one still holds."""
    present_deg = survey.logbook.setup(survey.next or survey.noted).heading_deg
    survey.set("heading_deg", _given(answers, "heading_deg").get("heading_deg", present_deg))


def _done(survey: Survey, answers: Answers) -> None:
    survey.prompts.answer(answers.get("value", ""), count=answers.get("count"))


def _setting(name: str) -> Callable[[Survey, Answers], None]:
    return lambda survey, answers: survey.set(name, _numbers(answers, name)[name])


def _changing(name: str) -> Callable[[Survey, Answers], None]:
    return lambda survey, answers: survey.change(CHANGES[name](survey, answers))


def _effects(name: str) -> Callable[[Survey, Answers], list[str]]:
    return lambda survey, answers: consequences.of_changing(
        survey.logbook, CHANGES[name](survey, answers), survey.require_last()
    )


PREVIEWS: dict[str, Callable[[Survey, Answers], list[str]]] = {
    "record": lambda s, answers: consequences.of_recording(s.logbook, _next(s, answers)),
    "skip": lambda s, answers: consequences.of_skipping(s.logbook, _next(s, answers)),
    "add": lambda s, answers: added_stops.likely_slips(s.logbook, _new_stop(s, answers)),
    "edit": lambda s, answers: consequences.of_editing(s.logbook, _edited_stop(s, answers)),
    "remove": _removal,
    "accept": _of_accepting,
    "withdraw": _of_withdrawing,
    **{name: _effects(name) for name in CHANGES},
}
ACTIONS: dict[str, Callable[[Survey, Answers], None]] = {
    "record": _about("next", Survey.record),
    "redo": _about("last", Survey.redo),
    "stop": _about("recording", Survey.stop),
    "skip": _about("next", Survey.skip),
    "go": lambda survey, answers: survey.go_to(answers.get("stop", "").strip()),
    "note": lambda survey, answers: survey.note(answers.get("text", ""), stop=answers.get("stop")),
    "attenuator": _setting("tx_attenuation_db"),
    "tilt": _setting("rx_tilt_deg"),
    "los": lambda survey, _: survey.set("path", "los"),
    "blocked": lambda survey, _: survey.set("path", "blocked"),
    "sight": _sight,
    "heading": _heading,
    "noise": lambda survey, _: survey.record_noise(),
    "done": _done,
    "add": lambda survey, answers: survey.add_stop(_new_stop(survey, answers)),
    "edit": lambda survey, answers: survey.edit_stop(_edited_stop(survey, answers)),
    "remove": lambda survey, answers: survey.remove_stop(_added_name(survey, answers)),
    "accept": lambda survey, answers: survey.accept(*_acceptance(survey, answers)),
    "withdraw": lambda survey, answers: survey.accept(*_withdrawal(survey, answers), None),
    "end": lambda survey, _: survey.end(),
    **{name: _changing(name) for name in CHANGES},
}
