"""DICOM files of the simulated scanner's screen."""

import numpy as np
from pydicom.dataset import Dataset, FileMetaDataset

from .scanner import SPECTRUM


def region(x, y, units, deltas, **more):
    item = Dataset()
    item.RegionLocationMinX0, item.RegionLocationMaxX1 = x[0], x[1] - 1
    item.RegionLocationMinY0, item.RegionLocationMaxY1 = y[0], y[1] - 1
    item.PhysicalUnitsXDirection, item.PhysicalUnitsYDirection = units
    item.PhysicalDeltaX, item.PhysicalDeltaY = deltas
    item.update(more)
    return item


def write_dicom(path, pictures, syntax=None, palette=False, **keys):
    file = Dataset()
    file.file_meta = FileMetaDataset()
    file.SOPClassUID, file.PatientName, file.PatientID, file.StudyDate = (
        "1.2.840.10008.5.1.4.1.1.3.1",
        "Secret^Jane",
        "ID4711",
        "19870605",
    )
    array = np.squeeze(np.array(pictures))
    if palette:
        file.set_pixel_data(255 - array[..., 1], "PALETTE COLOR", 8)
        for colour in ("Red", "Green", "Blue"):
            file.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
            file.add_new(
                f"{colour}PaletteColorLookupTableData", "OW", (np.arange(255, -1, -1, dtype="<u2") * 257).tobytes()
            )
    else:
        file.set_pixel_data(array, "RGB", 8)
    file.SequenceOfUltrasoundRegions = [
        region((30, 320), (0, 130), (3, 3), (1 / 120, 1 / 120)),
        region(SPECTRUM["x"], SPECTRUM["y"], (4, 7), (1 / 80, -100 / 90), ReferencePixelY0=82),
    ]
    file.update(keys)
    if syntax:
        file.compress(syntax)
    file.save_as(path, enforce_file_format=True)
    return path
