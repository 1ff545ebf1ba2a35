"""Small files in other systems' formats, each written from that format's description."""

import io
import json
import struct

import h5py
import numpy as np
from scipy.io import savemat


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def matlab(variables, **options):
    return written(lambda file: savemat(file, variables, **options))


def biopac_text(
    columns, time="sec", separator="\t", rows=None, counts="{}", top="Recording on: 2025-02-21 11:05:38.634"
):
    """At 200 Hz, with the channels Finger and Toe."""
    scale = {"sec": 1, "milliSec": 1000, "min": 1 / 60, "hr": 1 / 3600, "": 0}[time]
    lead = [time] if time else []
    lines = ["bench.acq", top, "5 msec/sample", "2 channels", "Finger", "Volts", "Toe", "mV"]
    table = [[*lead, "CH1", "CH40"], [*[""] * len(lead), *(counts.format(len(each)) for each in columns)]]
    for row in range(len(columns[0])) if rows is None else rows:
        table.append([*[f"{row / 200 * scale:.6g}"] * len(lead), *(str(each[row]) for each in columns)])
    return "\r\n".join([*lines, *(separator.join([*cells, ""]) for cells in table), ""])


def acq(channels, events=(), interval_ms=5.0):
    """Revision 38, for Windows. A channel is its name, its divider and its steps, each of 0.5 mV above 1 mV."""
    graph = struct.pack("<2x2i3hd", 38, 1894, len(channels), 0, 0, interval_ms).ljust(1894, b"\0")
    heads = [
        struct.pack("<ih40s4xh2d20si2d", 252, number, name, 0, 0, 1, b"mV", len(steps), 0.5, 1.0).ljust(250, b"\0")
        + struct.pack("<h", divider)
        for number, (name, divider, steps) in enumerate(channels)
    ]
    turns = sorted(
        (at * divider, number, step)
        for number, (_, divider, steps) in enumerate(channels)
        for at, step in enumerate(steps)
    )
    data = np.array([step for _, _, step in turns], "<i2").tobytes()
    marks = b"".join(struct.pack("<i4h", at, 0, 0, 0, len(text)) + text + b"\0" for at, text in events)
    kinds = struct.pack("<2h", 4, 0) + struct.pack("<2h", 2, 2) * len(channels)
    return graph + b"".join(heads) + kinds + data + struct.pack("<2i", len(marks), len(events)) + marks


def opensignals_text(*devices):
    """At 100 Hz. A device is its counter, its digital input and its one analogue channel."""
    about = {"sampling rate": 100, "date": "2017-1-7", "time": "9:3:5.69", "column": ["nSeq", "DI", "CH1"]}
    sensors = ["BVP", "ECG"]
    header = {f"00:0{n}": about | {"position": n, "sensor": [sensors[n]]} for n in reversed(range(len(devices)))}
    rows = zip(*(column for device in devices for column in device), strict=True)
    top = f"# OpenSignals Text File Format. Version 1\n# {json.dumps(header)}\n# EndOfHeader\n"
    return top + "".join("".join(f"{cell}\t" for cell in row) + "\n" for row in rows)


def opensignals_hdf5(counter, digital, samples):
    def write(stream):
        with h5py.File(stream, "w") as file:
            device = file.create_group("00:07:80:79:6F:DB")
            device.attrs.update({"sampling rate": 100, "date": "2017-1-7", "time": "9:3:5.69"})
            for name, values in {"raw/nSeq": counter, "digital/digital_1": digital, "raw/channel_1": samples}.items():
                device[name] = np.array(values, "<u2")[:, None]
            device["raw/channel_1"].attrs.update(label="PORT1_CHN1", sensor="BVP")
            device["support/level_10/channel_1/mean"] = np.zeros((9, 1))

    return written(write)


def lvm_segment(
    rows, steps=("0.01", "0.01"), time="09:00:00.5", first_x=0.0, titles="X_Value\tFinger\tToe", counts=(0, 0)
):
    spare = "\t" * titles.count("X_Value", 1)
    tags = {
        "Samples": counts, "Date": ["2020/01/02"] * 2, "Time": [time] * 2, "Y_Unit_Label": ["Volts", "mV"],
        "X_Dimension": ["Time"] * 2, "X0": [f"{first_x:.16E}"] * 2, "Delta_X": steps,
    }  # fmt: skip
    lines = ["\t", "Channels\t2\t\t", *(f"{tag}\t{one}\t{spare}{other}\t" for tag, (one, other) in tags.items())]
    lines += ["***End_of_Header***\t\t\t", f"{titles}\tComment", *("\t".join(map(str, row)) for row in rows)]
    return "\r\n".join([*lines, ""])


def lvm(*segments):
    top = (
        "LabVIEW Measurement\t\r\nWriter_Version\t2\r\nReader_Version\t2\r\nSeparator\tTab\r\n***End_of_Header***\t\r\n"
    )
    return top + "".join(segments)


def spike2_wave(title, values, start=0.0, interval=0.01, **more):
    fields = {"title": title, "comment": "", "interval": interval, "scale": 0.5, "offset": 1.0, "units": "V"}
    return fields | {"start": start, "length": len(values), "values": np.asarray(values)[:, None]} | more


def siemens_pmu(samples, rate_hz=400, remark="5002 LOGVERSION_PULS   1 6002 "):
    words = [f"{value} 5000" if index % 90 == 7 else str(value) for index, value in enumerate(samples)]
    stop = (86_399_000 + round(1000 * len(samples) / rate_hz)) % 86_400_000
    footer = f"ECG  Freq Per: 0 0\r\nLogStartMDHTime:  86399000\r\nLogStopMDHTime:   {stop}\r\n6003\r\n"
    return f"1 2 40 280 {remark}{' '.join(words)} 5003\r\n{footer}"


def siemens_tics(rows):
    top = "ScanDate    = 20200102_100000\nLogDataType = PULS\nSampleTime  = 2\n\n"
    top += "ACQ_TIME_TICS  CHANNEL  VALUE  SIGNAL\n\n"
    return top + "".join(f"{14_400_000 + tic:13} {rest} \n" for tic, rest in rows)


def brainvision_header(kind="INT_16", order="MULTIPLEXED", name="r"):
    """At 100 Hz."""
    return (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={name}.eeg\nMarkerFile={name}.vmrk\nDataFormat=BINARY\nDataOrientation={order}\nNumberOfChannels=2\n"
        f"SamplingInterval=10000\n[Binary Infos]\nBinaryFormat={kind}\n[Channel Infos]\n"
        "Ch1=Finger\\1 left,,0.5,mV\nCh2=Toe,,\n[Comment]\nCh1=no channel\n"
    )
