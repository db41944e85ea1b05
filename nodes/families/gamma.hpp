// Gamma(x | shape, rate) = rate^shape x^(shape - 1) exp(-rate x) / Gamma(shape).
#pragma once

#include "support/declaring.hpp"
#include "vmp/nodes/positive.hpp"
#include "vmp/plugin/search.hpp"

namespace vmp::stat {
inline constexpr std::string_view shape_term = "x log x - x - lgamma x";
inline constexpr std::string_view x_log_x = "x log x";
inline constexpr std::string_view log_x_squared = "(log x)^2";
/// Has no columns: to need it is to need a mean of 1 or more.
inline constexpr std::string_view at_least_one = "x >= 1";
}  // namespace vmp::stat

namespace vmp::detail {

/// The first two columns of every positive family.
enum PositiveColumn { x_column, log_column };

/// A Gamma posterior, which is also the message (shape - 1) log x - rate x.
struct GammaShapeRate {
  double shape;
  double rate;

  static GammaShapeRate at(const Table& natural, Index row) {
    return {natural(row, log_column) + 1, -natural(row, x_column)};
  }
  void put(Table& natural, Index row) const {
    natural(row, log_column) = shape - 1;
    natural(row, x_column) = -rate;
  }
};

double draw_gamma(double shape, double rate, Random& random);

class GammaFamily : public Family {
 public:
  std::string name() const override { return "Gamma"; }
  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::log_x}}; }
  FamilyPtr providing(std::string_view statistic) const override;
  std::string objection(In value) const override { return value[0] > 0 ? "" : "positive"; }
  void point(In value, Out moments) const override;
  void draw(In natural, Random& random, Out value) const override;
  double expect(In natural, Out moments) const override;
  double update(Belief& belief, const std::vector<Elements>& slice) const override;
  std::vector<Quantity> quantities() const override;
  void describe(In natural, In moments, Out quantities) const override;
  int parameter_count() const override { return 2; }
  void from_parameters(In parameters, Out natural) const override;
  double quantile(In natural, double probability) const override;
};

/// As `domain::positive`, whose constants may be 0, but without those.
Domain strictly_positive();

/// Whether this is a latent variable with a Gamma posterior for each element.
bool is_plain_gamma(const Variable& variable);

/// The posteriors of a Gamma variable that is a shape, and one that is raised to real powers.
FamilyPtr gamma_shape_family();
FamilyPtr log_normal_family();

/// For a shape that is a constant or one Gamma variable, with these of its statistics.
Domain shape_domain(std::vector<Statistic> needs);

/// Adds the Gamma density on two statistics of `variable`, which stand for x and log x.
void add_gamma_density(Declaring& variable, const GammaParameters& parameters, std::string_view x = stat::x,
                       std::string_view log_x = stat::log_x);

/// The shape c, if `factor` is an unmixed Gamma(c, c * d) and c is latent.
std::optional<VarId> tied_shape(const Structure& graph, FactorId factor);

/// Has the shape of `factor` move together with its children, where their posteriors allow it.
void offer_shape_move(Binding& graph, FactorId factor);

/// Whether two variables meet in no factor but `factor`, so that neither's other messages depend on the
/// other.
bool meet_only_in(const Structure& graph, FactorId factor, VarId left, VarId right);

/// Of one element of a shape's posterior, whether that is exact or a Gamma.
double shape_variance(const Belief& shape, Index element);

/// A Newton step for a shape with its children kept at their optimum. Plain updates would creep there.
/// - `used`: the mean shape that the children were fitted with;
/// - `mean`, `variance`: of the shape's posterior after a plain update from those children;
/// - `slope`: the derivative, in `used`, of the sum over children of E[log y] - E[d] E[y].
/// Returns the logarithm of the factor by which `used` should grow.
double shape_step(double used, double mean, double variance, double slope);

/// The size of the longest of the `steps` of a shape, in any shard.
double longest_of(const Column& steps, const Variable& shape);

/// The factors by which shapes grow, with their `steps` cut to `share` of the `longest`. Cutting all alike
/// would let one shape that overshoots hold up the others. Nothing if the cut leaves too little to matter.
std::optional<Column> shape_growth(const Column& steps, double longest, double share);

/// For a shape whose children are sharded while it is not: makes `shape_step`'s `used` and `slope` those of
/// all the children. `used` is 0 for a shape without any.
void join_shards(const Variable& child, const Variable& shape, Column& used, Column& slope);

}  // namespace vmp::detail
