"""File and wire formats as plain readers, writers and decoders, in a folder for each family.

A new file format is made of these names.
"""

from .batch import Batch, Gap, Idle, Samples, Wanted
from .reader import Claim, Damaged, Format, Head, Hints, Reader

__all__ = ["Batch", "Claim", "Damaged", "Format", "Gap", "Head", "Hints", "Idle", "Reader", "Samples", "Wanted"]
