"""The few tables that go with the answer, in the terminal and at the top of the page."""

from voltrade.report.answer import headline_window
from voltrade.report.blocks import Table
from voltrade.report.forecast_tables import accuracy_table
from voltrade.report.reading import Reading
from voltrade.report.sweep_tables import checks_table, leaders_table
from voltrade.report.trading_tables import results_table


def headline_tables(reading: Reading) -> list[Table]:
    command = reading.summary["command"]
    if command == "run":
        return [results_table(reading)]
    if command == "sweep":
        checks = [checks_table(reading)] if reading.summary["verdict"]["checks"] else []
        return [leaders_table(reading, brief=True), *checks]
    return [accuracy_table(headline_window(reading.tables["accuracy"]))]
