// Which moments of a formula follow from those of its operands. Under the posterior, variables are
// independent, and so are the elements of one, except along a chain.
#include <algorithm>
#include <set>

#include "summaries/terms.hpp"

namespace vmp::detail::summaries {
namespace {

/// The random values that a term reads: for each source, its locator and sites.
class Reading {
 public:
  void add(const Term& leaf) { sources_[leaf.source] = {leaf.locator, {leaf.site}}; }

  /// Returns whether the two surely had nothing in common.
  bool absorb(Reading&& other) {
    bool apart = true;
    for (auto& [source, theirs] : other.sources_) {
      auto& ours = sources_.try_emplace(source, Sites{theirs.locator, {}}).first->second;
      if (ours.locator != theirs.locator) ours.locator = several;
      const bool is_new = ours.sites.empty();
      ours.sites.merge(theirs.sites);
      apart = apart && theirs.sites.empty() && (is_new || ours.locator != several);
    }
    return apart;
  }

 private:
  static constexpr int several = -1;
  struct Sites {
    int locator;
    std::set<Index> sites;
  };
  std::map<const Source*, Sites> sources_;
};

bool is_leaf_of(const Term& term, Source::Law law) {
  return term.kind == Term::leaf && term.source->law == law;
}

bool power_has_moments(const Term& base, const Term& exponent) {
  if (exponent.kind == Term::leaf && exponent.source->is_switch) return true;
  return !exponent.is_random && (!base.is_random || is_leaf_of(base, Source::Law::gamma) ||
                                 is_leaf_of(base, Source::Law::log_normal));
}

bool has_covariance(const Term& entry) {
  return !entry.is_random || (entry.kind == Term::leaf && entry.source->covariance.size() > 0);
}

Reading judge(Term& term) {
  Reading reading;
  if (term.kind == Term::leaf) {
    term.is_random = term.source->is_random();
    if (!term.is_random) return reading;
    term.exact_mean = term.source->mean->size() > 0;
    term.exact_variance = term.exact_mean && term.source->variance.size() > 0;
    reading.add(term);
    return reading;
  }
  // The entries of one vector hang together; what matters to a dot product is that its two sides do not.
  Reading right;
  for (std::size_t i = 0; i < term.operands.size(); ++i) {
    Term& operand = term.operands[i];
    const bool apart = (term.kind == Term::dot && i % 2 == 1 ? right : reading).absorb(judge(operand));
    term.independent = term.independent && (apart || term.kind == Term::dot);
    term.is_random = term.is_random || operand.is_random;
    term.exact_mean = term.exact_mean && operand.exact_mean;
    term.exact_variance = term.exact_variance && operand.exact_variance;
  }
  term.independent = reading.absorb(std::move(right)) && term.independent;
  if (term.kind != Term::add) term.exact_mean = term.exact_mean && term.independent;
  if (term.kind == Term::call) term.exact_mean = !term.is_random;
  if (term.kind == Term::power)
    term.exact_mean = term.exact_mean && power_has_moments(term.operands[0], term.operands[1]);
  term.exact_variance = term.exact_variance && term.exact_mean && term.independent &&
                        (term.kind != Term::dot || std::ranges::all_of(term.operands, has_covariance));
  return reading;
}

}  // namespace

void judge_independence(Term& root) { judge(root); }

}  // namespace vmp::detail::summaries
