// RMSE and r for every smoother and length, from each fit's vector of raw estimates.
#include "common.cuh"

// Fills rmse and r (fits, smoothings) and earlier (fits, folds - 1), a warp to a fit and a lane to
// a smoothing. A block that its fold did not solve is NaN in raw. Grid: (fits).
extern "C" __global__ void __launch_bounds__(WARP) score(
    const double* __restrict__ raw, const int* __restrict__ ends, int folds,
    const double* __restrict__ observed, const double* __restrict__ standardised,
    const int* __restrict__ fresh, const int* __restrict__ lengths, const int* __restrict__ decays,
    int smoothings, double* __restrict__ rmse, double* __restrict__ r, double* earlier) {
    const long long fit = blockIdx.x;
    const int selection = ends[folds - 1];
    raw += fit * selection, earlier += fit * (folds - 1);
    const double origin = raw[0];  // sums are taken about the first estimate, so they do not cancel
    for (int base = 0; base < smoothings; base += WARP) {
        // Spare lanes repeat the last smoothing, since the whole warp must meet at each block's end.
        const int s = lesser(base + threadIdx.x, smoothings - 1), length = lengths[s];
        const bool decay = decays[s];
        const double weight = 2.0 / (length + 1), share = 1.0 / length;
        double value = 0, errors = 0, first = 0, second = 0, cross = 0;
        for (int fold = 0, i = 0, start = 0; fold < folds; ++fold) {
            for (; i < ends[fold]; ++i) {
                const double latest = raw[i] - origin;
                if (fresh[i]) start = i, value = latest;
                else if (decay) value = weight * latest + (1 - weight) * value;
                else value += (latest - (raw[greater(i - length, start)] - origin)) * share;
                const double error = value + origin - observed[i];
                errors += error * error;
                first += value;
                second += value * value;
                cross += value * standardised[i];
            }
            if (fold == folds - 1) break;
            double lowest = errors;
            for (int distance = WARP / 2; distance > 0; distance /= 2)
                lowest = fmin(lowest, __shfl_xor_sync(ALL_LANES, lowest, distance));
            lowest = raw[i] == raw[i] ? sqrt(lowest / i) : nan("");
            if (threadIdx.x == 0) earlier[fold] = base ? fmin(earlier[fold], lowest) : lowest;
        }
        if (base + threadIdx.x >= smoothings) continue;
        const double spread = second - first * first / selection;
        const double noise = FLAT * (origin + first / selection);
        rmse[fit * smoothings + s] = sqrt(errors / selection);
        r[fit * smoothings + s] = spread > selection * noise * noise ? cross / sqrt(spread) : nan("");
    }
}
