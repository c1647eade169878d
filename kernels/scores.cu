// RMSE and r for every smoother and length, from each fit's vector of raw estimates.
#include "common.cuh"

// Fills rmse and r (fits, smoothings) for the solved fits, a thread to a smoothing.
// Grid: (smoothings / WARP, fits).
extern "C" __global__ void __launch_bounds__(WARP) score(
    const int* __restrict__ status, const double* __restrict__ raw, int selection,
    const double* __restrict__ observed, const double* __restrict__ standardised,
    const int* __restrict__ fresh, const int* __restrict__ lengths, const int* __restrict__ decays,
    int smoothings, double* __restrict__ rmse, double* __restrict__ r) {
    const long long fit = blockIdx.y;
    const int s = blockIdx.x * WARP + threadIdx.x;
    if (s >= smoothings) return;
    const long long slot = fit * smoothings + s;
    rmse[slot] = r[slot] = nan("");
    if (status[fit] != SOLVED) return;
    raw += fit * selection;
    const int length = lengths[s];
    const double origin = raw[0];  // sums are taken about the first estimate, so they do not cancel
    const double weight = 2.0 / (length + 1), share = 1.0 / length;
    double value = 0, errors = 0, first = 0, second = 0, cross = 0;
    for (int i = 0, start = 0; i < selection; ++i) {
        const double latest = raw[i] - origin;
        if (fresh[i]) start = i, value = latest;
        else if (decays[s]) value = weight * latest + (1 - weight) * value;
        else value += (latest - (raw[greater(i - length, start)] - origin)) * share;
        const double error = value + origin - observed[i];
        errors += error * error;
        first += value;
        second += value * value;
        cross += value * standardised[i];
    }
    const double spread = second - first * first / selection;
    const double noise = FLAT * (origin + first / selection);
    rmse[slot] = sqrt(errors / selection);
    if (spread > selection * noise * noise) r[slot] = cross / sqrt(spread);
}
