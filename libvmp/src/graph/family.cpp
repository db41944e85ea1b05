// Lifts a Family's functions of one value to whole variables.
#include "src/graph/family.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "src/graph/declarations.hpp"
#include "vmp/error.hpp"
#include "vmp/node.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp {
namespace {

using detail::Belief;

constexpr Index numbers_per_task = 2048;

/// One row of a table at a time, as contiguous numbers.
template <class Number>
class RowBuffer {
 public:
  explicit RowBuffer(Index width) : values_(width) {}

  std::span<const Number> read(const Table& table, Index row) {
    return fill([&](Index column) { return table(row, column); });
  }
  std::span<const Number> read_natural(const Belief& belief, Index row) {
    return fill([&](Index column) { return plugin::natural_at<Number>(belief, 0, row, column); });
  }
  std::span<const Number> read_moments(const Belief& belief, Index row) {
    return fill([&](Index column) { return plugin::moment_at<Number>(belief, 0, row, column); });
  }
  std::span<Number> blank() {
    return fill([](Index) { return 0.0; });
  }
  template <class Entry>
  void write(plugin::TableOf<Entry>& table, Index row, Index offset = 0) const {
    for (Index column = 0; column < table.cols(); ++column)
      table(row, column) = static_cast<Entry>(values_[offset + column]);
  }
  void write_moments(Belief& belief, Index row) const {
    for (Index column = 0; column < std::ssize(values_); ++column)
      plugin::set_moment(belief, 0, row, column, values_[column]);
  }

 private:
  template <class Source>
  std::span<Number> fill(const Source& source) {
    for (Index column = 0; column < std::ssize(values_); ++column) values_[column] = source(column);
    return values_;
  }

  std::vector<Number> values_;
};

/// Calls `body(rules, number)` with the family's rules for the kind of number that `belief` holds.
template <class Body>
void in_precision_of(const Family& family, const Belief& belief, const Body& body) {
  const auto* precise = belief.extra.empty() ? nullptr : dynamic_cast<const plugin::PreciseFamily*>(&family);
  precise ? body(*precise, plugin::Precise()) : body(family, 0.0);
}

template <class Number>
plugin::TableOf<Number> natural_table(const Family& family, const std::map<std::string, Array>& parameters,
                                      const Plates& plates) {
  const std::vector<Family::Quantity> quantities = family.quantities();
  Table given(detail::count(plates), 0);
  for (const auto& [name, shape] : std::span(quantities).first(family.parameter_count())) {
    const Table more = detail::broadcast(parameters.at(name), plates, shape);
    given.conservativeResize(Eigen::NoChange, given.cols() + more.cols());
    given.rightCols(more.cols()) = more;
  }
  plugin::TableOf<Number> natural(given.rows(), detail::total_width(family.statistics()));
  const auto& rules = dynamic_cast<const plugin::FamilyOf<Number>&>(family);
  RowBuffer<Number> in(given.cols()), out(natural.cols());
  for (Index element = 0; element < given.rows(); ++element) {
    rules.from_parameters(in.read(given, element), out.blank());
    out.write(natural, element);
  }
  return natural;
}

[[noreturn]] void unsupported(const detail::VariableFamily& family, const std::string& what) {
  throw ModelError(fmt::format("a {} variable has no {}", family.name(), what));
}

}  // namespace

plugin::Field plugin::VariableFamily::field(const std::string& name, const Belief&) const {
  unsupported(*this, name);
}
Table plugin::VariableFamily::quantiles(const Belief&, double) const { unsupported(*this, "quantiles"); }
Table plugin::VariableFamily::natural_from(const std::map<std::string, Array>&, const Plates&) const {
  unsupported(*this, "parameters to start from; give a start to its neighbours instead");
}

Table plugin::broadcast(const Array& values, const Plates& plates, const Shape& item) {
  const Shape whole = sizes(plates, item);
  const Shape& given = values.shape();
  if (given.size() > whole.size() || given.size() < item.size() ||
      !std::equal(given.rbegin(), given.rend(), whole.rbegin())) {
    throw InputError(fmt::format("values that are {} do not fit the plates {} with items that are {}",
                                 detail::shape_text(given), plates_text(plates), detail::shape_text(item)));
  }
  Table table(count(plates), shape_size(item));
  for (Index i = 0; i < table.size(); ++i)
    table(i / table.cols(), i % table.cols()) = values[i % values.size()];
  return table;
}

double Family::expect(In, Out) const { unsupported(*this, "posterior"); }
void Family::describe(In, In, Out) const { unsupported(*this, "quantities"); }
void Family::from_parameters(In, Out) const { unsupported(*this, "parameters"); }
double Family::quantile(In, double) const { unsupported(*this, "quantiles"); }

std::vector<detail::Part> Family::parts(const Plates& plates) const { return {{plates, statistics()}}; }

std::string Family::check(const detail::Values& values, Index& element) const {
  for (element = 0; element < values.elements; ++element) {
    if (values.is_missing(element)) continue;
    std::string rule = objection(In(values[element], values.width));
    if (!rule.empty()) return rule;
  }
  return "";
}

void Family::set_point(const detail::Values& values, Belief& belief) const {
  in_precision_of(*this, belief, [&]<class Number>(const auto& rules, Number) {
    RowBuffer<Number> row(belief.moments[0].cols());
    for (Index element = 0; element < values.elements; ++element) {
      const std::span<Number> out = row.blank();
      if (!values.is_missing(element)) rules.point(In(values[element], values.width), out);
      row.write_moments(belief, element);
    }
  });
}

double Family::update(Belief& belief, const std::vector<detail::Elements>& slice) const {
  const Index width = belief.natural[0].cols();
  double entropy = 0;
  in_precision_of(*this, belief, [&]<class Number>(const auto& rules, Number) {
    detail::sum_blocks(slice[0].size(), numbers_per_task / width, {&entropy, 1},
                       [&](Index begin, Index end, double* sum) {
                         RowBuffer<Number> natural(width), moments(width);
                         for (Index position = begin; position < end; ++position) {
                           const Index element = slice[0][position];
                           *sum += rules.expect(natural.read_natural(belief, element), moments.blank());
                           moments.write_moments(belief, element);
                         }
                       });
  });
  return entropy;
}

void Family::sample(const Belief& belief, Random& random, double* values) const {
  const Index width = detail::shape_size(value_shape());
  in_precision_of(*this, belief, [&]<class Number>(const auto& rules, Number) {
    RowBuffer<Number> row(belief.natural[0].cols());
    for (Index element = 0; element < belief.natural[0].rows(); ++element)
      rules.draw(row.read_natural(belief, element), random, Out(values + element * width, width));
  });
}

std::vector<std::string> Family::field_names() const {
  std::vector<std::string> names;
  for (const Quantity& quantity : quantities()) names.push_back(quantity.name);
  return names;
}

detail::Field Family::field(const std::string& name, const Belief& belief) const {
  const Index elements = belief.natural[0].rows();
  detail::Field result;
  Index offset = 0, width = 0;
  for (const Quantity& quantity : quantities()) {
    if (quantity.name == name) {
      result = {Table(elements, detail::shape_size(quantity.shape)), quantity.shape};
      offset = width;
    }
    width += detail::shape_size(quantity.shape);
  }
  in_precision_of(*this, belief, [&]<class Number>(const auto& rules, Number) {
    RowBuffer<Number> natural(belief.natural[0].cols()), moments(belief.natural[0].cols()), all(width);
    for (Index element = 0; element < elements; ++element) {
      rules.describe(natural.read_natural(belief, element), moments.read_moments(belief, element),
                     all.blank());
      all.write(result.values, element, offset);
    }
  });
  return result;
}

Table Family::quantiles(const Belief& belief, double probability) const {
  Table result(belief.natural[0].rows(), 1);
  RowBuffer<double> natural(belief.natural[0].cols());
  for (Index element = 0; element < result.rows(); ++element) {
    result(element, 0) = quantile(natural.read_natural(belief, element), probability);
  }
  return result;
}

Table Family::natural_from(const std::map<std::string, Array>& parameters, const Plates& plates) const {
  if (parameter_count() == 0) return VariableFamily::natural_from(parameters, plates);
  std::vector<std::string> names = field_names();
  names.resize(parameter_count());
  if (parameters.size() != names.size() ||
      !std::ranges::all_of(names, [&](const std::string& name) { return parameters.contains(name); })) {
    throw InputError(fmt::format("a {} start needs exactly these: {}", name(), fmt::join(names, ", ")));
  }
  return natural_table<double>(*this, parameters, plates);
}

plugin::TableOf<plugin::Precise> detail::precise_natural_from(const Family& family,
                                                              const std::map<std::string, Array>& parameters,
                                                              const Plates& plates) {
  return natural_table<Precise>(family, parameters, plates);
}

}  // namespace vmp
