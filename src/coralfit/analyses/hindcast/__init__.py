"""The uncalibrated population under the record of heat."""
