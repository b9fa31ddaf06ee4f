// Zhao's detection on each lead. common/vote.cu fuses the leads.
#include "methods/common/pan_tompkins.h"

// A block for each row.
KERNEL(detect, Batch batch, const float* taps, int n_taps, int centre, Detector detector,
       DetectorWork work, WaveLists lists) {
    const i64 row = block::index();
    const int window = batch.window_of(row), lead = batch.lead_of(row), n = batch.length(row);
    const DetectorWork own = work.own();
    int n_beats = 0;
    if (batch.usable[row]) {
        fir_row(own.filtered, batch.samples(row), n, taps, n_taps, centre);
        n_beats = find_beats(lists.list(window, lead, QRS), batch.samples(row), n, detector, own);
    }
    for (int kind : block::each(KINDS)) lists.count(window, lead, kind) = kind == QRS ? n_beats : 0;
}
