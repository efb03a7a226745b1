"""Read a figure as a viewer would."""

import itertools

from matplotlib.text import Text

AWKWARD = ["<script>", "$a_{$", "_x", r"\$"]


def texts(ax):
    """Draw the figure, and give the texts that were drawn."""
    drawn, draw = {}, Text.draw

    def noting(text, renderer):
        if text.get_visible() and text.get_text():
            drawn[id(text)] = text
        draw(text, renderer)

    Text.draw = noting
    try:
        ax.figure.draw_without_rendering()
    finally:
        Text.draw = draw
    return list(drawn.values())


def words(ax):
    return [text.get_text() for text in texts(ax)]


def named(ax):
    """The lines and collections that have a label, by it."""
    return {artist.get_label(): artist for artist in [*ax.lines, *ax.collections]}


def flaws(ax):
    """The texts that are cut off, or that lie on top of each other."""
    boxes = [(text.get_text(), text.get_window_extent().padded(-1)) for text in texts(ax)]
    frame = ax.figure.bbox
    cut = [name for name, box in boxes if not all(frame.contains(*p) for p in box.get_points())]
    pairs = itertools.combinations(boxes, 2)
    return cut + [(a, b) for (a, one), (b, other) in pairs if one.overlaps(other)]
