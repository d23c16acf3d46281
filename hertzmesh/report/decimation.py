"""Choose which rows of a log a page keeps."""

import numpy as np


def binned(values: np.ndarray, width: int) -> np.ndarray:
    """Lay values out in rows of `width`, the last one filled up with NaN."""
    return np.append(values, np.full(-len(values) % width, np.nan)).reshape(-1, width)


def peaks(values: np.ndarray, most: int) -> np.ndarray:
    """Find the positions of up to `most` values: the lowest and the highest of each stretch."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 2))
    bins = binned(values, width)
    missing, starts = np.isnan(bins), width * np.arange(len(bins))
    low = np.where(missing, np.inf, bins).argmin(axis=1)
    high = np.where(missing, -np.inf, bins).argmax(axis=1)
    return np.unique([starts + low, starts + high])


def stretches(activity: np.ndarray, marks: list[int], width: int, most: int) -> np.ndarray:
    """Find the positions of up to `most` rows, in whole blocks of `width`.

    A waveform cannot be thinned, only cut. First come the blocks around `marks`, then those around
    the greatest `activity`, and the last third is spread evenly.
    """
    rows = np.arange(len(activity))
    if len(rows) <= most:
        return rows
    width = min(width, most // 3)
    score = np.nan_to_num(np.fmax.reduce(binned(activity, width), axis=1))
    count, room = len(score), most // width
    centres = [*(mark // width for mark in marks), *np.argsort(-score, kind="stable")[:room]]
    urgent = dict.fromkeys(b for c in centres for b in (c, c - 1, c + 1) if 0 <= b < count)
    kept = list(urgent)[: max(3, 2 * room // 3)]
    kept += np.linspace(0, count - 1, room - len(kept)).round().tolist()
    return rows[np.isin(rows // width, kept)]
