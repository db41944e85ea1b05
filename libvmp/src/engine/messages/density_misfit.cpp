// Residuals for searches, derived from any density.
#include <mutex>

#include "src/engine/messages/density_factor.hpp"

namespace vmp::detail {
namespace {

constexpr Index widest_misfit = 64;  // A word out of thousands has no useful residual.
constexpr int draws_for_a_mean = 24;

}  // namespace

Table DensityFactor::expected_statistic(Beliefs& beliefs) const {
  const auto* family = dynamic_cast<const Family*>(child().family.get());
  if (!family || !density_->is_linear_in_child()) return {};
  const Table form = linear_form<double>(beliefs, {});
  const Index size = total_width(child().parts[0].statistics), first = ports_[0].source_column(0);
  Table expected = Table::Zero(form.rows(), ports_[0].statistics()[0].width);
  std::vector<double> natural(size), moments(size), value(shape_size(family->value_shape()));
  const auto add_moments = [&](Index cell, double share) {
    expected.row(cell) += share * Eigen::Map<const Column>(&moments[first], expected.cols());
    std::ranges::fill(moments, 0.0);
  };
  Random random;
  for (Index cell = 0; cell < form.rows(); ++cell) {
    for (Index w = 0; w < width(); ++w) natural[ports_[0].source_column(w)] = form(cell, w);
    if (family->can_be_latent() && family->is_conjugate()) {
      family->expect(natural, moments);
      add_moments(cell, 1);
      continue;
    }
    for (int draw = 0; draw < draws_for_a_mean; ++draw) {
      family->draw(natural, random, value);
      family->point(value, moments);
      add_moments(cell, 1.0 / draws_for_a_mean);
    }
  }
  return expected;
}

std::optional<Table> DensityFactor::own_misfit(Beliefs& beliefs) const {
  // A density that has no rule of its own says so for blocks of no rows.
  Blocks empty;
  for (const Access& port : ports_) empty.emplace_back(port.statistics(), 0);
  if (child().indexed || !density_->misfit(empty)) return {};

  const Plates cells = with(children_, model_.graph.factors[id_].components);
  std::vector<Access> ports;
  for (std::size_t p = 0; p < ports_.size(); ++p) ports.emplace_back(model_, model_.ports(id_)[p], cells);
  Table result;
  std::once_flag sized;  // Only a block with rows need show how wide a misfit is.
  BlockLoop<double>(beliefs, ports, Elements(cells, {}), 0).each([&](Index first, Blocks& in) {
    const Table rows = *density_->misfit(in);
    std::call_once(sized, [&] { result.resize(count(cells), rows.cols()); });
    result.middleRows(first, rows.rows()) = rows;
  });
  return result;
}

Table DensityFactor::misfit(Beliefs& beliefs) const {
  const Index size = count(children_);
  if (size == 0 || children_ != child().plates) return {};
  const Index columns = ports_[0].statistics()[0].width;
  if (child().indexed && columns > widest_misfit) return {};
  const std::optional<Table> own = own_misfit(beliefs);
  const Table expected = own ? Table() : expected_statistic(beliefs);
  const Table& moments = beliefs[ports_[0].variable()].moments[ports_[0].part()];
  const Table* shares = is_mixture() ? &beliefs[selector_].moments[0] : nullptr;

  Table result = Table::Zero(size, own ? own->cols() : columns);
  if (!own && !child().indexed) result = moments.middleCols(ports_[0].source_column(0), columns);
  for (Index n = 0; n < size; ++n) {
    if (child().indexed) result(n, static_cast<Index>(moments(n, 0))) = 1;
    for (Index c = 0; c < components_; ++c) {
      const double share = shares ? (*shares)(selector_of_child_[n], c) : 1.0;
      if (own) result.row(n) += share * own->row(n * components_ + c);
      if (expected.size() > 0) result.row(n) -= share * expected.row(group_of_child_[n] * components_ + c);
    }
    if (weights_of_children().size() > 0 && weights_of_children()[n] == 0) result.row(n) = missing;
  }
  return result;
}

}  // namespace vmp::detail
