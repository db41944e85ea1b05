#include "search/judge.hpp"

#include <algorithm>
#include <cmath>

namespace vmp::detail {
namespace {

constexpr int most_sweeps_per_change = 40;
/// A change is given up once it trails by this many times its last sweep's gain. The first sweep says less
/// about those to come.
constexpr double patience = 8, first_patience = 20;

}  // namespace

void Judge::settle(double gain) {
  if (explorer_.elbo() == settled_at_ && drift_ < gain) return;
  for (int count = 0; count < most_sweeps_per_change; ++count) {
    const double before = explorer_.elbo();
    drift_ = std::max(explorer_.sweep() - before, 0.0);
    if (drift_ < std::max(gain, explorer_.brief().tolerance * std::abs(before))) break;
  }
  settled_at_ = explorer_.elbo();
}

double Judge::chase(double target, const std::vector<VarId>& variables, const Slice& focus) {
  const double each = focus.plate ? 0 : drift_;
  double drift = 0;
  for (int count = 0; count < most_sweeps_per_change; ++count) {
    const double before = explorer_.elbo(), after = explorer_.sweep(variables, focus);
    drift += each;
    const double behind = target + drift - after, pace = after - before - each;
    if (behind < 0 || behind > (count == 0 ? first_patience : patience) * pace) break;
  }
  return drift;
}

bool Judge::attempt(double margin, const std::function<void()>& change, const std::vector<VarId>& variables,
                    const Slice& focus) {
  const double before = explorer_.elbo();
  const bool kept = explorer_.attempt([&] {
    change();
    return margin + chase(before + margin, variables, focus);
  });
  if (kept && !focus.plate) settle(std::max(settled_gain, (explorer_.elbo() - before) / 50));
  return kept;
}

}  // namespace vmp::detail
