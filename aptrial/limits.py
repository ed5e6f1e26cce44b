"""Defaults and size limits. Light to import, so that `--help` can quote them."""

DEFAULT_REPLICATES = 100_000
PATIENT_LEVEL_REPLICATES = 2_000
"""The default where a user's function is called for every block of every simulated trial."""
DEFAULT_SEED = 1933

MAX_FILE_BYTES = 200 * 1024**2
MAX_PATIENTS = 100_000
MAX_ARMS = 24
MAX_LOOKS = 200
MAX_STRATA = 20
MAX_LOG_BYTES = 4 * 1024**3
MAX_LOGGED_PATIENTS = 1_000_000
MAX_LOGGED_ARMS = 100
"""These three hold where the rule is logged, so that nothing is simulated."""
MAX_PRIOR_WEIGHT = 1_000_000
"""Patients that a prior may be worth. Far more would stall the special functions."""
MAX_SCALE = 1e120
"""Of a mean or an SD, and its inverse the least SD, so that their squares stay in range."""
MIN_SD_OVER_OUTCOME = 1e-12
"""A smaller SD is lost in the rounding of the outcomes."""
MIN_REPLICATES = 100
MAX_REPLICATES = 20_000_000
MAX_JOBS = 1024
MAX_SEED = 2**53 - 1
"""The largest whole number that every JSON reader keeps exactly."""

FORMATS = ("html", "pdf", "json")
"""Those written unless others are asked for."""
