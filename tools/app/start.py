"""The page on which a study is set up and started."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from pulsegraph.engine import Floats, UserError
from pulsegraph.engine.store import is_run_folder, new_run_folder
from pulsegraph.nodes.formats.ultrasound.kinds import holds_pictures, open_pictures
from pulsegraph.nodes.formats.ultrasound.pictures import Pictures
from pulsegraph.nodes.sources.feed import scheme_feed
from pulsegraph.nodes.sources.inspection.heartbeats import Finding, Holds, examine
from pulsegraph.nodes.sources.inspection.survey import examine_start
from pulsegraph.nodes.views.window import theme

from ..params.fields import Fields
from ..params.run_command import READING, RunCommand, unused
from ..ward.job import folder_name
from .form import FieldKinds, Form, Mistakes, find_mistakes, kinds_of, with_decimal_point
from .inputs import Inputs
from .preview import Preview
from .roles import likely_roles
from .setups import save_setup
from .study_list import WIDTH, StudyList, listed_graphs
from .widgets import CommandBox, Note, Page, ask_path, button, column, heading, row
from .worker import Worker

_TYPING_MS = 350
_ASKED_FIRST = ("participant", "visit", "conditions")
_LISTEN_S = (10.0, 30.0)  # when a device's channels are examined
_EXAMINED_S = 60.0  # of a file


class StartPage(Page):
    """Start is offered only once the set-up has been checked as it stands."""

    title = "Start a study"
    started = Signal(object, object)
    """With the recipe and the folder."""
    asked_to_open = Signal(object)
    asked_for_cohort = Signal()

    def __init__(self, run_command: RunCommand) -> None:
        super().__init__()
        self.fields: Fields | None = None
        self.form: Form | None = None
        self.note = Note(colour=theme.ALARM, size=9.5)
        self._worker = Worker(self.note.say)
        self._carried = {name: value for name, value in run_command.params.items() if name != "input"}
        self._touched = set(self._carried)
        """The parameters that the user has set, which no guess overrides."""
        self._findings: dict[str, Finding] = {}
        self._listen_s: list[float] = []
        self._watched: dict[str, str] = {}
        self._last_pictured: Path | None = None
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._settle)
        self._build(run_command)
        self.inputs.choose(run_command.params.get("input", ""))
        graph = run_command.graph
        self._worker.ask("studies", partial(listed_graphs, graph), lambda found: self.studies.fill(found, graph))

    @property
    def busy(self) -> bool:
        return self._typing.isActive() or self._worker.busy() or self.inputs.worker.busy()

    def leave(self) -> None:
        self._typing.stop()
        self.preview.stop()
        self._worker.close()
        self.inputs.worker.close()

    def run_command(self) -> RunCommand:
        """The set-up as it stands."""
        assert self.fields and self.form
        params = {"input": self.inputs.address} if self.inputs.address and "input" in self.fields.params else {}
        params |= self.form.values()
        paced = params.get("view") == "true" and not self._live
        return RunCommand(self.fields.graph, params, self._duration, realtime=paced)

    @property
    def _duration(self) -> str:
        return with_decimal_point(self.duration.text().strip())

    @property
    def _folder(self) -> Path:
        return Path(self.out.text().strip()).expanduser().absolute()

    @property
    def _values(self) -> Mapping[str, str]:
        return self.form.values() if self.form else self._carried

    @property
    def _pictured(self) -> Path:
        """The file that may hold ultrasound."""
        return Path(self._values.get("video") or self.inputs.address)

    @property
    def _live(self) -> bool:
        with suppress(UserError):
            return "://" in self.inputs.address and scheme_feed(self.inputs.address).live
        return False

    def _build(self, run_command: RunCommand) -> None:
        self.studies = StudyList()
        self.studies.chosen.connect(self._choose_study)
        self.inputs = Inputs()
        self.preview = Preview()
        self.inputs.chosen.connect(self._input_chosen)
        self.draw = button("Draw the ultrasound's regions…", self._draw_regions)
        self.draw.hide()
        self.preview.opened.connect(self._guess)
        self.preview.moved.connect(self._listen)
        self.out = QLineEdit()
        self.duration = QLineEdit(run_command.duration, placeholderText="to the end")
        self.duration.setFixedWidth(110)
        for line in (self.out, self.duration):
            line.textEdited.connect(self._changed)
        self.command = CommandBox(44)
        self.start = button("Start", self._start, main=True)
        self.save = button("Save set-up…", lambda: ask_path(self, "Save the set-up", self._save, "new"))
        for each in (self.start, self.save):
            each.setEnabled(False)
        self.load = button("Set-up or graph…", lambda: ask_path(self, "A set-up or a graph", self.asked_to_open.emit))
        review = button("Review a run…", lambda: ask_path(self, "A run's folder", self.asked_to_open.emit, "folder"))
        self.cohort = button("A cohort of runs…", self.asked_for_cohort.emit)
        left = QWidget()
        self._right = QWidget()
        left.setLayout(column(heading("1  Study"), self.studies, self.load, review, self.cohort, grow=self.studies))
        left.setFixedWidth(WIDTH)
        middle = QWidget()
        parts = heading("2  Input"), self.inputs, self.draw, self.preview.note, self.preview
        middle.setLayout(column(*parts, grow=self.preview))
        self._form_box = column(heading("3  Channels and settings"), None)
        self._right.setLayout(self._form_box)
        self._right.setFixedWidth(390)
        top = row(left, middle, self._right, grow=middle)
        where = theme.label("Results folder"), self.out, theme.label("Duration (s)"), self.duration
        self.setLayout(
            column(top, self.note, self.command, row(*where, self.save, self.start, grow=self.out), grow=top)
        )

    def _choose_study(self, graph: str) -> None:
        if self.form:
            self._carried |= {name: field.value for name, field in self.form.fields.items() if name in self._touched}
            self.form.hide()
            self.form.deleteLater()
        self.fields = self.form = None
        self._worker.forget("check")
        for each in (self.start, self.save):
            each.setEnabled(False)

        def describe() -> Any:
            fields = Fields(graph)
            return fields, kinds_of(fields)

        self._worker.ask("study", describe, self._show_form)

    def _show_form(self, study: tuple[Fields, FieldKinds]) -> None:
        self.fields = study[0]
        self.form = Form(*study, first=_ASKED_FIRST)
        self.form.fill(self._carried)
        self.form.edited.connect(self._edited)
        self._form_box.insertWidget(1, self.form, 1000)
        self._name_folder()
        self.save.setEnabled(True)
        self._guess()

    def _name_folder(self) -> None:
        """After the participant and the visit, or else after the time, unless the user has typed a name."""
        if self.fields and not self.out.isModified():
            study = Path(self.fields.graph).stem
            folder = new_run_folder(study).absolute()
            if participant := self._values.get("participant"):
                visit = self._values.get("visit", "")
                parts = participant, f"visit-{visit}" if visit.isdecimal() else visit, study
                folder = unused(folder.with_name("-".join(map(folder_name, filter(None, parts)))))
            self.out.setText(str(folder))

    def _edited(self, name: str) -> None:
        if name in ("participant", "visit"):
            self._name_folder()
        self._touched.add(name)
        self._drop_earlier_regions()
        self._changed()

    def _input_chosen(self) -> None:
        self._drop_earlier_regions()
        self._watch()
        self._guess()

    def _drop_earlier_regions(self) -> None:
        """Regions belong to the ultrasound file that they were drawn on or named for, and not to the next one."""
        pictured = self._pictured
        if pictured == self._last_pictured or not holds_pictures(pictured):
            return
        if self._last_pictured:
            self._worker.forget("pictures")
            self._set_regions("")
        self._last_pictured = pictured

    def _set_regions(self, file: str) -> None:
        self._carried["regions"] = file
        self._touched.add("regions")
        if self.form:
            self.form.fill({"regions": file})

    def _changed(self) -> None:
        self.start.setEnabled(False)
        self._worker.forget("check")
        self._annotate()
        if self.form:
            self.command.text.setPlainText(self.run_command().command(self._folder))
            self._typing.start()

    def _settle(self) -> None:
        self._watch()
        if self.fields and self.form:
            work = partial(find_mistakes, self.run_command(), self.fields, self.preview.channels)
            self._worker.ask("check", work, self._show_mistakes)

    def _watch(self) -> None:
        """Open the input anew, if it or the way to read it has changed."""
        values = self._values
        reading = {name: values[name] for name in READING if values.get(name)}
        self.draw.setVisible(holds_pictures(self._pictured))
        if self.inputs.address and (settings := {"from": self.inputs.address, **reading}) != self._watched:
            self._watched = settings
            self._findings = {}
            self._listen_s = list(_LISTEN_S) if self._live else []
            self._worker.forget("findings")
            self.preview.show_input(settings)
            if not self._live:
                self._worker.ask("findings", partial(_examine_file, self.inputs.address, reading), self._found)

    def _draw_regions(self) -> None:
        rate_hz = None
        with suppress(ValueError):  # the form tells of it
            rate_hz = float(self._values.get("rate_hz", ""))
        self._worker.ask("pictures", partial(open_pictures, self._pictured, rate_hz), self._show_pictures)

    def _show_pictures(self, pictures: Pictures) -> None:
        from .regions.dialog import RegionsDialog

        named = self._values.get("regions")
        dialog = RegionsDialog(self, pictures, Path(named) if named else None)
        dialog.saved.connect(self._use_regions)
        dialog.open()

    def _use_regions(self, path: Path) -> None:
        self._set_regions(str(path))
        self._watched = {}
        self._input_chosen()

    def _listen(self, time_s: float) -> None:
        if self._listen_s and time_s >= self._listen_s[0]:
            samples = self.preview.samples(self._listen_s.pop(0))
            self._worker.ask("findings", partial(_examine_samples, samples), self._found)

    def _found(self, findings: dict[str, Finding]) -> None:
        # Once a channel has shown heartbeats the choice stands, so that it never changes under the user's hand.
        if not any(each.rate_bpm for each in self._findings.values()):
            self._findings = findings
            self._guess()

    def _guess(self) -> None:
        if self.fields and self.form:
            roles = self.fields.roles
            channels = self.preview.channels
            own = {name: value for name, value in self.form.values().items() if name in self._touched}
            free = [each for each in channels if each not in own.values()]
            findings = {name: found for name, found in self._findings.items() if name in free}
            guesses = dict.fromkeys(roles, "")
            guesses |= likely_roles({name: roles[name] for name in roles if name not in own}, free, findings)
            pulses = [
                found for name in guesses.values() if (found := findings.get(name)) and found.holds is Holds.PULSE
            ]
            guesses["invert"] = "true" if pulses and all(each.inverted for each in pulses) else ""
            is_rehearsal = self.inputs.address.lower().startswith("sim://")
            guesses |= {"view": "true" if self._live or is_rehearsal else "", "report": "true"}
            self.form.fill({name: value for name, value in guesses.items() if name not in self._touched})
            self.form.offer_channels(channels)
        self._changed()

    def _annotate(self) -> None:
        words = {name: (_describe(found), theme.MUTED) for name, found in self._findings.items()}
        if self.fields and self.form:
            chosen = {name: self.form.fields[name].value for name in self.fields.roles}
            for channel in chosen.values():
                words[channel] = "→ " + ", ".join(name for name in chosen if chosen[name] == channel), theme.GOOD
        self.preview.annotate(words)

    def _show_mistakes(self, mistakes: Mistakes) -> None:
        assert self.form
        self.inputs.mistake.say(mistakes.get("input", "") if self.inputs.address else "")  # or the preview asks for one
        if "input" in mistakes:
            self.preview.note.say("")
        others = self.form.show_mistakes({name: text for name, text in mistakes.items() if name != "input"})
        own = self._own_mistake()
        self.note.say("\n".join(filter(None, [others, own])))
        self.start.setEnabled(not (mistakes or own))

    def _own_mistake(self) -> str:
        try:
            if not 0 < float(self._duration or 1) < math.inf:
                raise ValueError
        except ValueError:
            return "Write the duration in seconds, as in 900."
        if not self.out.text().strip():
            return "Name a folder for the results."
        with suppress(OSError):
            if is_run_folder(self._folder):
                return "The results folder holds a run already, which is never overwritten. Name another."
        return ""

    def _save(self, path: Path) -> None:
        assert self.fields
        try:
            left_out = save_setup(path, self.run_command(), self.fields)
        except UserError as error:
            self.note.say(str(error))
        else:
            rest = f" To be given anew each time: {', '.join(left_out)}." if left_out else ""
            self.note.say(f"Saved {path}.{rest}", theme.GOOD)

    def _start(self) -> None:
        self.start.setEnabled(False)
        self.setEnabled(False)
        self.preview.stop()
        run_command = self.run_command()
        folder = self._folder
        watch = self.preview.watch
        self._worker.forget("findings")
        self._worker.ask(
            "start", watch.wait if watch else lambda: None, lambda _: self.started.emit(run_command, folder)
        )


def _examine_file(address: str, settings: Mapping[str, str]) -> dict[str, Finding]:
    try:
        return examine_start(address, settings, _EXAMINED_S)
    except UserError:  # the preview and the form tell of it
        return {}


def _examine_samples(samples: Mapping[str, tuple[Floats, float]]) -> dict[str, Finding]:
    return {name: examine(*each) for name, each in samples.items()}


def _describe(found: Finding) -> str:
    return f"{found.holds}, {found.rate_bpm:.0f} bpm" if found.rate_bpm else str(found.holds)
