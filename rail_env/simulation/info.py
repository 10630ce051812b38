"""The columns of a step's `info`."""

INFO_KEYS = (
    "bill",
    "energy_cost",
    "peak_cost",
    "wear_cost",
    "unserved_cost",
    "soc_cost",
    "idle_bill",
    "cost",
    "peak_mw",
    "import_mwh",
    "export_mwh",
    "discharged_mwh",
    "unserved_mwh",
    "burnt_mwh",
    "min_voltage_kv",
    "max_voltage_kv",
    "violation",
    "penalty",
    "idle_penalty",
    "added_delay_s",
    "worst_delay_s",
)
(BILL, ENERGY, PEAK, WEAR, UNSERVED, SOC, IDLE, COST, PEAK_MW, IMPORT, EXPORT, DISCHARGED, UNSERVED_MWH,
 BURNT, LOW_KV, HIGH_KV, VIOLATION, PENALTY, IDLE_PENALTY, DELAY,
 WORST_DELAY) = range(len(INFO_KEYS))  # fmt: skip
POWERS = len(INFO_KEYS)
