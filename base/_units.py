"""The units that users and kernels convert between."""

DAY_S = 86400.0
AU_KM = 149_597_870.7
YEAR_DAYS = 365.25
STANDARD_GRAVITY_KMS2 = 9.80665e-3
