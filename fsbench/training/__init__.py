"""Train and score one run. The only user of Avalanche."""

import warnings

# Avalanche says these on every import and every strategy; neither concerns us.
warnings.filterwarnings("ignore", "no QP solver found")
warnings.filterwarnings("ignore", "No loggers specified")
