"""The strategies that the report knows by name. It cannot import them, since that would load torch."""

PLAIN = "naive"  # training with no strategy, which goes without saying in a method's name
JOINT = "joint"  # all experiences at once, from which `gap_to_joint` is measured
