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
    titles={
        "final_m_s": "Final PWV",
        "date_time": "Date and time",
        "room_temperature_c": "Room temperature (°C)",
        "rest_min": "Rest (min)",
        "age_years": "Age (years)",
    },
    outcomes=dict.fromkeys(("cfpwv", "cfpwv_gated", "bapwv"), ".outcomes"),
    methods={
        "cfpwv": ".methods:cfpwv",
        "cfpwv_gated": ".methods:cfpwv_gated",
        "bapwv": ".methods:bapwv",
    },
    panels={"examination": ".panel:Progress"},
    simulations={"examination": ".simulation:ExaminationSimulation"},
)
