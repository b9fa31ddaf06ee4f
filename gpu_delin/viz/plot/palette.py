"""The colours that pictures, the viewer and the report share."""

# From Okabe and Ito's palette, which stays distinct under the common colour-vision deficiencies.
WAVE_COLOURS = {"P": "#0072b2", "QRS": "#e69f00", "T": "#009e73"}
INK = "#1b1f24"
MUTED = "#667080"
FINE_GRID = "#fbe9e9"
BOLD_GRID = "#f0bcbc"
