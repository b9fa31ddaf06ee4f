"""The colours that pictures, the viewer and the report share."""

# From Okabe and Ito's palette, which stays distinct under the common colour-vision deficiencies.
WAVE_COLOURS = {"P": "#0072b2", "QRS": "#e69f00", "T": "#009e73"}
INK = "#1b1f24"
MUTED = "#667080"
FAINT = "#b5bcc7"
ALARM = "#a8271c"
FINE_GRID = "#fbe9e9"
BOLD_GRID = "#f0bcbc"

# These are told apart by their letters and names too.
LABEL_COLOURS = {"S": "#8e3b9c", "V": ALARM, "/": "#0072b2", "Q": MUTED}
EPISODE_COLOURS = {
    "unreadable": "#8a93a0",
    "ventricular_flutter": "#d55e00",
    "pause": "#56b4e9",
    "af": "#cc79a7",
    "ventricular_run": ALARM,
}
