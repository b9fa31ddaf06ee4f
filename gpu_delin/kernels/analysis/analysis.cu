// What beat labels, episodes and the measurement matrix need from the samples.
#include "analysis/activity.h"
#include "analysis/blunt_spikes.h"
#include "analysis/global_points.h"
#include "analysis/measurements.h"

// A block for each window. `shapes`, and the scratch `snippets`, are as long as a list of waves.
// The scratch `columns` is two such lists, each with room for a Vec.
KERNEL(compare_beats, RawLeads recorded, Batch batch, WaveLists lists, Sequences sequences,
       ShapeDurations durations, const float* offsets, Snippet* snippets, int* columns,
       BeatShape* shapes, Dominants dominants) {
    SHARED int leads[MAX_COMPARED_LEADS];
    SHARED Snippet usual;
    const i64 window = block::index();
    const int n = sequences.beat_counts[window];
    const Beat* beats = sequences.beats + window * lists.capacity;
    int* dominant = dominants.beats + window * lists.capacity;
    shapes += window * lists.capacity, snippets += block::slot() * lists.capacity;
    int* energies = columns + block::slot() * 2 * (lists.capacity + MAX_LANES);
    int* claims = energies + lists.capacity + MAX_LANES;
    const Compared x = compared_leads(recorded, batch, window, leads);
    const auto start_of = [&](int beat) {
        return vmin(int((i64(beats[beat].peak) << 32) / recorded.step), x.length() - 1);
    };

    for (int beat : block::each(n)) {
        const float centre = centre_near(x, start_of(beat), durations);
        shapes[beat] = {centre * (float(recorded.step) / float(1ll << 32))};
        find_spike_signs(shapes[beat], x, int(centre), durations.slope_lag);
        cut_snippet(snippets[beat], x, centre, offsets);
        // In bigeminy two shapes are as common: the conducted one comes later, is narrower and
        // has a P.
        const int rr = beat ? beats[beat].peak - beats[beat - 1].peak : durations.longest_rr / 2;
        energies[beat] = snippets[beat].energy;
        claims[beat] = vmin(rr, durations.longest_rr) * (1 + beats[beat].has_p);
    }
    block::sync();
    const int seed = compare_in_pairs(shapes, snippets, energies, claims, n, x.count);
    average_likes(usual, snippets, n, seed, x.count, dominant);

    const float usual_sharpness = sharpness(usual, x.count);
    const Gaps gaps = recorded.gaps(window, lists.fused());
    const int* spikes = recorded.spike_list(window, lists.fused());
    const int n_spikes = recorded.spike_count(window, lists.fused());
    for (int beat : block::each(n)) {
        BeatShape& shape = shapes[beat];
        compare_with_usual(shape, snippets[beat], usual, x, start_of(beat));
        shape.usual_sharpness = usual_sharpness;
        const int first = beats[beat].peak - durations.whole_before;
        const int last = beats[beat].peak + durations.whole_after;
        const bool is_whole =
            first >= 0 && last < recorded.lengths[window] && !gaps.touch(first, last);
        shape.dominant = is_whole && shape.likeness >= DOMINANT;
        const int latest = int(shape.centre) + durations.spike_delay;
        const int n_before = bisect(n_spikes, [&](int i) { return spikes[i] > latest; });
        shape.since_spike = n_before ? latest - spikes[n_before - 1] : NONE;
    }
    block::sync();
    const int n_dominant = block::compact(
        n, [=](int beat) { return shapes[beat].dominant; },
        [=](int place, int beat) { dominant[place] = beat; });
    if (block::leader()) dominants.counts[window] = n_dominant;
}

// A block for each window, which has `n_slots`. Those beyond its end are zero.
KERNEL(measure_activity, RawLeads recorded, Batch batch, Activity* slots, int n_slots) {
    SHARED int leads[MAX_COMPARED_LEADS];
    const Compared x = compared_leads(recorded, batch, block::index(), leads);
    const int width = batch.rate_hz / SLOTS_PER_SECOND;
    for (int slot : block::each(n_slots))
        slots[x.window * n_slots + slot] =
            activity_in(x, slot * width, vmin((slot + 1) * width, x.length()));
}

struct MedianBeats {
    float* samples;      // (windows, leads, length)
    float* points;       // Points (windows, leads + 2): each lead's, the fused and the global ones
    Measures* measures;  // (windows, leads)
    bool in_full;        // or else only the samples that are measured are computed
};

struct MedianScratch {
    float* table;  // (MAX_BEATS, pitch)
    int* places;   // as long as a list of waves
    ChosenBeats* chosen;  // (leads)
    int pitch;
};

// A block for each window.
KERNEL(measure_median_beat, RawLeads recorded, Batch batch, WaveLists lists, Sequences sequences,
       const BeatShape* shapes, Dominants dominants, const Baseline* baselines,
       MedianDurations durations, MedianScratch scratch, MedianBeats out) {
    const i64 window = block::index(), slot = block::slot();
    const int n_leads = batch.n_leads, length = durations.length;
    const int *dominant = dominants.beats + window * lists.capacity,
              n_dominant = dominants.counts[window];
    Points* points = reinterpret_cast<Points*>(out.points) + window * (n_leads + 2);
    Points& global = points[n_leads + 1];
    ChosenBeats* chosen = scratch.chosen + slot * n_leads;
    float* medians = out.samples + window * n_leads * length;
    shapes += window * lists.capacity;

    median_points(points, lists, sequences, window, shapes, dominant, n_dominant,
                  scratch.table + slot * MAX_BEATS * scratch.pitch, scratch.pitch,
                  scratch.places + slot * lists.capacity);
    for (int i : block::each(KINDS * POINTS))
        global.at[i] = global_point(points, n_leads, i / POINTS, i % POINTS, durations);
    for (int lead : block::each(n_leads))
        choose_beats(chosen[lead], shapes, dominant,
                     batch.usable[batch.row(window, lead)] ? n_dominant : 0,
                     baselines + batch.row(window, lead) * lists.capacity,
                     recorded.gaps(window, lead), durations);
    block::sync();

    int first = out.in_full ? 0 : length, stop = out.in_full ? length : 0;
    for (int kind = 0; kind < KINDS; ++kind) {
        const WaveSpan span = wave_span(global, kind, durations);
        if (span.last < 0) continue;
        first = vmin(first, span.first);
        stop = vmax(stop, vmin(span.last + 1 + (kind == QRS ? durations.st_80 : 0), length));
    }
    for (int lead = 0; lead < n_leads; ++lead)
        for (int i : block::steps(stop - first, LANES))
            store_within(medians + lead * length, length, first + i,
                         median_from(first + i, chosen[lead], recorded.lead(window, lead),
                                     recorded.lengths[window]));
    block::sync();

    for (int lead : block::each(n_leads))
        measure_lead(out.measures[batch.row(window, lead)],
                     chosen[lead].count ? medians + lead * length : nullptr, global, durations);
    const float t_peak = common_t_peak(medians, chosen, n_leads, global, durations);
    if (block::leader()) global.of(T, AT_PEAK) = t_peak;
}
