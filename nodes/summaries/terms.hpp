// A formula as a tree of single numbers: sums and products over plates, dot products and selections are
// written out, so that each leaf reads one number of a source for each element of the result.
#pragma once

#include <deque>
#include <span>

#include "summaries/source.hpp"
#include "vmp/moments.hpp"

namespace vmp::detail::summaries {

struct Term {
  enum Kind { leaf, add, multiply, power, dot, select, call };

  Kind kind;
  /// Of a dot product, the entries of both vectors by turns. Of a selection, each choice and then the
  /// selector.
  std::vector<Term> operands{};

  std::function<double(std::span<const double>)> function{};  ///< Of a call.

  const Source* source = nullptr;
  int locator = 0;   ///< Gives the part of a leaf's position that depends on the element of the result.
  Index offset = 0;  ///< The rest of it.
  Index site = 0;    ///< Leaves of one source and locator are independent if their sites differ.

  bool is_random = false;
  bool exact_mean = true, exact_variance = true;
  bool independent = true;  ///< Whether its operands are.
};

/// For each locator, its position at each of some elements.
using Positions = std::vector<std::vector<Index>>;

/// The posterior of a latent variable, or nothing for an observed one.
using PosteriorOf = std::function<std::optional<Posterior>(const Var&)>;

struct Lookup;

/// From the result's coordinate on one of its plates, or from an index, to that on a plate of a source.
struct Route {
  std::size_t axis;
  Plate plate;
  std::vector<Indices> links;
  Index stride;
  std::shared_ptr<const Lookup> lookup{};

  bool operator==(const Route& other) const {
    return plate == other.plate && stride == other.stride && lookup == other.lookup;
  }
};

/// The positions of an index, and where to read them for each element of the result.
struct Lookup {
  std::shared_ptr<const Array> positions;
  std::vector<Route> routes;
  Index offset;
};

class Terms {
 public:
  /// Throws a ModelError if the formula is not one number for each element of `plates`.
  Terms(const Expr& formula, Plates plates, const PosteriorOf& posterior_of);
  Terms(const Terms&) = delete;
  Terms& operator=(const Terms&) = delete;

  const Term& root() const { return root_; }
  const Plates& plates() const { return plates_; }
  Index size() const { return size_; }

  /// The latent variables by name, each drawn from its posterior.
  std::map<std::string, Array> draw(Random& random) const;

  Positions locate(std::span<const Index> elements) const;
  /// Of the `count` elements from `first` on.
  Positions locate(Index first, Index count) const;

 private:
  friend class TermWriter;

  Plates plates_;
  Index size_ = 1;
  std::deque<Source> sources_;
  std::vector<std::vector<Route>> locators_;
  Term root_{Term::leaf};
};

/// The plates that a formula varies over, without those that another of them is linked to.
Plates natural_plates(const Expr& formula);

/// Sets `is_random` and the flags after it, throughout the tree.
void judge_independence(Term& root);

/// One number of `values` for each element.
Column gather(const Array& values, const Term& leaf, const Positions& at);

/// The probability that a selector is in a state.
Column state_probability(const Term& selector, Index state, Index states, const Positions& at);
/// Whether a power's exponent is a switch.
bool is_gated(const Term& power);

/// These two are for a term whose flags say that they are exact.
Column term_mean(const Term& term, const Positions& at);
Column term_variance(const Term& term, const Positions& at);

/// The value in one draw, which has the latent variables by name.
Column term_value(const Term& term, const Positions& at, const std::map<std::string, Array>& draw);

}  // namespace vmp::detail::summaries
