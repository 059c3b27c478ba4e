"""Print a paper's figures beside ours."""

import numpy as np


def show(title, labels, printed, ours):
    """One line for each label. A printed figure is a number, or text if its trailing zeros matter."""
    labels = [str(label) for label in labels]
    width = max(map(len, labels))
    print(f"\n{title}\n{'':{width}}  {'printed':>16}  {'ours':>16}  {'difference':>10}")
    for label, theirs, value in zip(labels, printed, np.ravel(ours), strict=True):
        print(f"{label:{width}}  {theirs!s:>16}  {value:16.12f}  {value - float(theirs):10.1e}")
