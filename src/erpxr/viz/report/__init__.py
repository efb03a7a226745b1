"""The HTML report: what is measured, how it is shown, and the page."""
