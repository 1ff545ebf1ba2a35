"""The spreadsheet of a carotid-femoral examination."""

from pulsegraph.engine import EventIn, JoinNode, SettingError, UserError, atomic_replace, setting, to_jsonable

from .case_form import CaseForm, form_beside
from .cfpwv import CfPwv
from .rows import CfBeat


class Worksheet(JoinNode, type="cfpwv_worksheet"):
    """Writes the beats of a `cfpwv` node's stretches as an .xlsx workbook, whose formulas derive every result."""

    needs_folder = True

    file: str = setting("The file's name.", "worksheet.xlsx")

    beats = EventIn(CfBeat, "The output `chosen` of a cfpwv node.")

    def setup(self) -> None:
        origin = self.run.origin(self.beats)
        if not (isinstance(origin, CfPwv) and self.beats.name == origin.chosen.name):
            raise SettingError("in", "a worksheet takes the output `chosen` of a cfpwv node: NODE.chosen.")
        self._examination = origin
        self._rows: list[CfBeat] = []
        self.run.claim(self.file)

    def process(self) -> None:
        self._rows += self.beats.read()

    def finish(self) -> None:
        from .workbook import write_worksheet

        forms = {node.name: node for node in self.run.nodes if isinstance(node, CaseForm)}
        own = form_beside(self._examination.name, list(forms))
        form = forms[own].summary() if own else {}
        try:
            with atomic_replace(self.run.path_of(self.file)) as partial:
                write_worksheet(partial, to_jsonable(self._examination.summary()), self._rows, to_jsonable(form))
        except OSError as error:
            raise UserError(f"cannot write {self.file}: {error.strerror}.") from None
