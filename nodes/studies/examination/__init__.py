"""The clinical examinations: carotid-femoral PWV with two sensors or one, and brachial-ankle PWV."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(
    __name__,
    nodes={
        "bapwv": ".bapwv:BaPwv",
        "case_form": ".case_form:CaseForm",
        "cfpwv": ".cfpwv:CfPwv",
        "cfpwv_gated": ".cfpwv_gated:CfPwvGated",
        "cfpwv_worksheet": ".worksheet:Worksheet",
    },
    sections={"cfpwv": ".report.cfpwv", "cfpwv_gated": ".report.cfpwv_gated", "bapwv": ".report.bapwv"},
    titles={"date_time": "Date and time", "room_temperature_c": "Room temperature (°C)", "rest_min": "Rest (min)"},
    panels={"examination": ".panel:Progress"},
    simulations={"examination": ".simulation:ExaminationSimulation"},
)
