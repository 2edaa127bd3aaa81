"""Messages as Blender's screen shows them: with an option's label where they name its flag, and wrapped."""

import re
import textwrap

from bpy.types import Context, UILayout

from quatinterp_core.animation.names import printable

# What does the work of each flag here. One that is missing has no counterpart, and its mention is dropped.
LABELS = {
    "--bone": "Act On",
    "--contacts": "Find Contacts",
    "--cutoff": "Cutoff",
    "--distance": "Distance",
    "--find": "Find Cycle",
    "--follow": "Body Follows Feet",
    "--foot": "Feet",
    "--fps": "Change Frame Rate",
    "--hips": "Hips",
    "--keep-easing": "Keep Easing",
    "--keep-spikes": "turn off Remove Spikes",
    "--keyed-only": "Keyed Only",
    "--length": "Shortest and Longest",
    "--loop": "add a Cycles modifier",
    "--loose-feet": "turn off Steady Feet",
    "--method": "Method",
    "--range": "Selected Keys' Range",
    "--root": "Root",
    "--spare-actions": "Spare Actions",
    "--spikes": "Remove Spikes",
    "--spins": "Shorten Spins Too",
    "--step": "Step",
    "--tolerance": "Tolerance",
    "--up": "Up",
    "--verbose": "Show All",
}
# The command fix does the work of several buttons.
_PHRASES = {
    ". Fix repairs this": ". Check, and then Fix All, repairs this",
    "have Fix shorten": "have Fix Flips shorten",
}
_COMMAND = re.compile(r" \((?:fix|loop)(?: --[a-z-]+)?\)|, or fix --[a-z-]+,")  # it follows the button's name
_FLAG_IN_PARENTHESES = re.compile(r" \((--[a-z-]+)[^()]*\)")
_PLACE = re.compile(r"(?!(?:it|nothing|there) )[a-z]*(?:[^a-z ]| / | (?:has|is|plays) )")
_FLAG = re.compile(r"(?<!\S)--[a-z-]+")


def _label_in_parentheses(found: re.Match[str]) -> str:
    label = LABELS.get(found[1], "")
    is_said_already = found.string[: found.start()].lower().endswith(label.lower())
    return "" if is_said_already else f" ({label})"


def on_screen(message: str) -> str:
    text = _COMMAND.sub("", printable(message))
    for phrase, shown in _PHRASES.items():
        text = text.replace(phrase, shown)
    text = _FLAG_IN_PARENTHESES.sub(_label_in_parentheses, text)
    return _FLAG.sub(lambda found: LABELS.get(found[0], found[0]), text)


def sentence(message: str) -> str:
    """With a capital, unless it begins with a place, whose name must stay as it is written."""
    text = on_screen(message)
    return text if _PLACE.match(text) else text[:1].upper() + text[1:]


def letters_across(context: Context) -> int:
    """About how many fit on a line of the sidebar. Blender cuts a longer label short."""
    assert context.preferences
    width = context.region.width / (context.preferences.system.ui_scale or 1) if context.region else 280
    return max(int((width - 55) / 6), 12)


def draw_rows(layout: UILayout, rows: list[str]) -> None:
    column = layout.column(align=True)
    column.scale_y = 0.8
    for row in rows:
        column.label(text=row, translate=False)


def draw_paragraph(context: Context, layout: UILayout, text: str) -> None:
    draw_rows(layout, textwrap.wrap(text, letters_across(context)))
