"""Tables in files, with their cells and dates, and safe writing. Nothing here knows an option."""
