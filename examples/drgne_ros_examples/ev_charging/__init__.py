"""Cars that share a feeder for a day.

household_load.csv gives kW by hour for a household of 1000 kWh a year on a January working day. It is BDEW's H25
profile, averaged from the copy in oemof/demandlib.
"""
