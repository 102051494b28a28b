"""`sounder correct`: change a link's set-up, stop or carrier, exclude it, or accept a flag."""

import argparse

from hornsounder.campaign.acceptances import check_acceptable
from hornsounder.campaign.store import Campaign, checked_reason
from hornsounder.cli.link_text import describe, tabulate
from hornsounder.cli.output import Result, note
from hornsounder.cli.recording_options import add_setup_options, add_slide_option, setup_fields
from hornsounder.core.wording import printable
from hornsounder.errors import InputError
from hornsounder.formats.arguments import finite, flag, whole

_link_id = whole(1, 10**9)
_STATEMENTS = {
    "path": ("path",),
    "elevation": ("arrival_elevation_deg",),
    "edge": ("edge_height_m", "edge_distance_m"),
    "polarisation": ("polarisation",),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("campaign", metavar="CAMPAIGN")
    add("id", type=_ids, metavar="ID", help="as 'sounder links' shows; 12-17 for a run of links")
    add("--dry-run", action="store_true", help="only say what would change, and what be replaced")
    add("--freq-ghz", type=finite, metavar="F", help="the true carrier; their references follow")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--exclude", metavar="REASON", help="leave it out of every fit; nothing is deleted")
    add("--restore", action="store_true", help="undo --exclude")
    add("--accept", metavar="FLAG=REASON", help="accept this flag of the link for its whole route")
    add("--withdraw", metavar="FLAG", help="undo --accept")
    parser.add_argument(
        "--clear",
        action="append",
        default=[],
        choices=_STATEMENTS,
        help="take back what was stated of the wave's way, or the polarisation; repeatable",
    )
    add_setup_options(parser, need_distance=False)
    add_slide_option(parser, "how far the portable antenna was really slid; 0 if it stood still")


def run(args: argparse.Namespace) -> Result:
    changes = setup_fields(args) | ({} if args.freq_ghz is None else {"freq_ghz": args.freq_ghz})
    cleared = dict.fromkeys(name for what in args.clear for name in _STATEMENTS[what])
    if both := cleared.keys() & changes.keys():
        raise InputError(f"{flag(min(both))} is both given and cleared. Leave out one of the two.")
    changes |= cleared
    about_a_flag = args.accept is not None or args.withdraw is not None
    if about_a_flag and changes:
        raise InputError(
            "A correction may change the flags. Make it first, in a command of its own."
        )
    excluded = True if args.exclude is not None else False if args.restore else None
    if not changes and excluded is None and not about_a_flag:
        raise InputError("Nothing to correct. Give the right value, such as --distance-m 42.")
    campaign = Campaign(args.campaign)
    single = isinstance(args.id, int)
    if not single and changes.keys() & {"stop", "distance_m"}:
        raise InputError("A stop's name or distance belongs to one link. Give a single ID.")
    # Both ends of a run must exist, so that a mistyped one is refused.
    ids = [args.id]
    if not single:
        ids = sorted({args.id[0], args.id[-1], *filter(args.id.__contains__, campaign.ids())})
    if about_a_flag:
        return _settle(campaign, ids, args)
    if args.dry_run:
        effects = campaign.preview(ids, excluded=excluded, **changes)
        return Result(effects, "\n".join(map(printable, effects)) or "Nothing would change.")
    with campaign.writing():
        for effect in campaign.preview(ids, excluded=excluded, **changes):
            note(printable(effect))
        if excluded is not None:
            changed = campaign.exclude(ids, args.exclude) if excluded else campaign.restore(ids)
        if changes:
            changed = campaign.correct(ids, **changes)
        # A correction can raise or clear a flag that depends on the neighbouring stops.
        links = [link for link in campaign.links(superseded=True) if link.id in ids]
        links = links or [link for link in campaign.references() if link.id in ids] or [changed]
    if single:
        lost = args.id not in campaign.ids()
        text = f"The capture of link {args.id} is lost." if lost else describe(links[0])
        return Result(links[0].as_dict(), text)
    return Result([link.as_dict() for link in links], tabulate(links))


def _settle(campaign: Campaign, ids: list[int], args: argparse.Namespace) -> Result:
    """Accept a flag or withdraw that, and list the links of the routes that it is about."""
    if args.accept is None:
        effects = campaign.withdraw(ids, args.withdraw, dry_run=args.dry_run)
    else:
        effects = campaign.accept(ids, *parse_acceptance(args.accept), dry_run=args.dry_run)
    if args.dry_run:
        return Result(effects, "\n".join(map(printable, effects)))
    for effect in effects:
        note(printable(effect))
    every = campaign.links(superseded=True)
    routes = {link.setup.route for link in every if link.setup and link.id in ids} - {None}
    links = [
        link
        for link in every
        if link.id in ids or (link.setup and link.setup.route in routes and not link.superseded)
    ]
    return Result([link.as_dict() for link in links], tabulate(links))


def parse_acceptance(text: str) -> tuple[str, str]:
    """Return the flag and the reason that --accept gives."""
    name, equals, reason = text.partition("=")
    if not equals:
        raise InputError(f"--accept {text[:60]!r} is not FLAG=REASON. The report gives the reason.")
    check_acceptable(name.strip())
    return name.strip(), checked_reason(reason, "accepting")


def _ids(text: str) -> int | range:
    first, dash, last = text.partition("-")
    if not dash:
        return _link_id(text)
    if not (ids := range(_link_id(first), _link_id(last) + 1)):
        raise argparse.ArgumentTypeError(f"{text!r} runs backward; put the lower ID first")
    return ids
