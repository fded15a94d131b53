# In GNU Radio 3.10.12, parts of grc.core import each other in a circle unless this comes first.
import gnuradio.grc.core.platform  # noqa: F401
