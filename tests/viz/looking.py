"""Read a figure as a viewer would."""

from matplotlib.text import Text


def texts(ax):
    """Draw the figure, and give its visible texts."""
    ax.figure.draw_without_rendering()
    return [text for text in ax.figure.findobj(Text) if text.get_visible() and text.get_text()]


def words(ax):
    return [text.get_text() for text in texts(ax)]


def named(ax):
    """The lines and collections that have a label, by it."""
    return {artist.get_label(): artist for artist in [*ax.lines, *ax.collections]}
