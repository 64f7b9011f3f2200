"""The strategies that the report knows by name. It cannot import them, since that would load torch."""

PLAIN = "naive"  # training with no strategy, which goes without saying in a method's name
JOINT = "joint"  # all experiences at once, from which `gap_to_joint` is measured
CEILINGS = (JOINT, "cumulative")  # they keep all the data, and so show how well a stream could be learned
