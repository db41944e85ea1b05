// The covariance of variables and formulas under a calibrated fit.
#include <fmt/format.h>

#include <algorithm>

#include "summaries/slopes.hpp"
#include "vmp/nodes/formula_posterior.hpp"
#include "vmp/plugin/formula.hpp"

namespace vmp {
namespace {

using namespace detail;
using namespace detail::summaries;

/// One row of a covariance matrix: a number that depends, to first order, on entries of variables.
struct Quantity {
  double variance;
  std::vector<Slope> slopes{};
  /// Switches are not calibrated. By variable and entry: the slope times the standard deviation.
  std::map<std::pair<std::string, Index>, double> switches{};
};

[[noreturn]] void refuse_uncalibrated(const std::string& name) {
  throw InputError(
      fmt::format("'{}' is not calibrated in this fit, so its covariances are not known. Use "
                  "calibrate(), and name it among the variables",
                  name));
}

std::vector<Quantity> entries_of(const Fit& fit, const Var& variable) {
  const std::optional<Spread> spread = Spread::of(fit[variable]);
  if (!spread && count(variable.plates()) > 0) refuse_uncalibrated(variable.name());
  std::vector<Quantity> quantities;
  for (const double variance : fit[variable].variance())
    quantities.push_back({variance, {{*spread, std::ssize(quantities), 1}}});
  return quantities;
}

std::vector<Quantity> elements_of(const Fit& fit, const Expr& formula, const Plates& plates) {
  const FittedTerms fitted(fit, formula, plates);
  const Positions at = fitted.terms().locate(0, count(plates));
  std::vector<Quantity> quantities;
  for (const double variance : FormulaPosterior(fit, formula).variance()) quantities.push_back({variance});
  for (const FittedTerms::LeafSlope& each : fitted.slopes(at)) {
    const Source& source = *each.leaf->source;
    if (!each.spread && source.law != Source::Law::discrete) refuse_uncalibrated(source.name);
    for (Index i = 0; i < each.values.size(); ++i) {
      const Index entry = each.entry(at, i);
      if (each.spread) quantities[i].slopes.push_back({*each.spread, entry, each.values[i]});
      if (!each.spread)
        quantities[i].switches[{source.name, entry}] += each.values[i] * std::sqrt(source.variance[entry]);
    }
  }
  return quantities;
}

double covariance_between(const Quantity& left, const Quantity& right) {
  double total = calibrated_covariance(left.slopes, right.slopes);
  if (std::isnan(total)) {
    throw InputError(
        "some of these covariances are between elements that calibrate() tilted at once. Give their plate as "
        "`each`, or calibrate with a larger `most_tilts` and without `each`");
  }
  for (const auto& [entry, deviation] : left.switches)
    if (const auto found = right.switches.find(entry); found != right.switches.end())
      total += deviation * found->second;
  return total;
}

}  // namespace

Array covariance(const Fit& fit, const std::vector<Expr>& formulas, const Plates& each) {
  std::vector<std::vector<Quantity>> blocks(count(each));
  for (const Expr& formula : formulas) {
    const Syntax& syntax = formula.syntax();
    const bool is_variable = syntax.kind == Syntax::variable;
    const Plates plates = is_variable ? syntax.var->plates() : natural_plates(formula);
    for (const Plate& plate : each) {
      if (!contains(plates, plate))
        throw InputError(fmt::format("'{}' does not lie on the plate '{}'", text(formula), plate.name()));
    }
    std::vector<Quantity> quantities =
        is_variable ? entries_of(fit, *syntax.var) : elements_of(fit, formula, plates);
    const IndexMap block_of(plates, each);
    const Index width = std::ssize(quantities) / std::max<Index>(count(plates), 1);
    for (Index i = 0; i < std::ssize(quantities); ++i)
      blocks[block_of[i / width]].push_back(std::move(quantities[i]));
  }
  const Index size = blocks.empty() ? 0 : std::ssize(blocks.front());
  Array result = Array::filled(sizes(each, {size, size}));
  for (Index block = 0; block < std::ssize(blocks); ++block) {
    Eigen::Map<Table> matrix(result.data() + block * size * size, size, size);
    for (Index i = 0; i < size; ++i) {
      matrix(i, i) = blocks[block][i].variance;
      for (Index j = 0; j < i; ++j)
        matrix(i, j) = matrix(j, i) = covariance_between(blocks[block][i], blocks[block][j]);
    }
  }
  return result;
}

}  // namespace vmp
