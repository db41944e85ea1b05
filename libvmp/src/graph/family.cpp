// Lifts a Family's functions of one value to whole variables.
#include <fmt/format.h>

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
class RowBuffer {
 public:
  explicit RowBuffer(Index width) : values_(width) {}

  Family::In read(const Table& table, Index row) {
    for (Index column = 0; column < table.cols(); ++column) values_[column] = table(row, column);
    return values_;
  }
  Family::Out blank() {
    std::ranges::fill(values_, 0.0);
    return values_;
  }
  void write(Table& table, Index row, Index offset = 0) const {
    for (Index column = 0; column < table.cols(); ++column) table(row, column) = values_[offset + column];
  }

 private:
  std::vector<double> values_;
};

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
  Table& moments = belief.moments[0];
  RowBuffer row(moments.cols());
  for (Index element = 0; element < values.elements; ++element) {
    const Out out = row.blank();
    if (!values.is_missing(element)) point(In(values[element], values.width), out);
    row.write(moments, element);
  }
}

double Family::update(Belief& belief, const std::vector<detail::Elements>& slice) const {
  const Index width = belief.natural[0].cols();
  double entropy = 0;
  detail::sum_blocks(slice[0].size(), numbers_per_task / width, {&entropy, 1},
                     [&](Index begin, Index end, double* sum) {
                       RowBuffer natural(width), moments(width);
                       for (Index position = begin; position < end; ++position) {
                         const Index element = slice[0][position];
                         *sum += expect(natural.read(belief.natural[0], element), moments.blank());
                         moments.write(belief.moments[0], element);
                       }
                     });
  return entropy;
}

void Family::sample(const Belief& belief, Random& random, double* values) const {
  const Table& natural = belief.natural[0];
  const Index width = detail::shape_size(value_shape());
  RowBuffer row(natural.cols());
  for (Index element = 0; element < natural.rows(); ++element) {
    draw(row.read(natural, element), random, Out(values + element * width, width));
  }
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
  RowBuffer natural(belief.natural[0].cols()), moments(belief.natural[0].cols()), all(width);
  for (Index element = 0; element < elements; ++element) {
    describe(natural.read(belief.natural[0], element), moments.read(belief.moments[0], element), all.blank());
    all.write(result.values, element, offset);
  }
  return result;
}

Table Family::quantiles(const Belief& belief, double probability) const {
  Table result(belief.natural[0].rows(), 1);
  RowBuffer natural(belief.natural[0].cols());
  for (Index element = 0; element < result.rows(); ++element) {
    result(element, 0) = quantile(natural.read(belief.natural[0], element), probability);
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
  Table given(detail::count(plates), 0);
  for (int i = 0; i < parameter_count(); ++i) {
    const Table more = detail::broadcast(parameters.at(names[i]), plates, quantities()[i].shape);
    given.conservativeResize(Eigen::NoChange, given.cols() + more.cols());
    given.rightCols(more.cols()) = more;
  }
  Table natural(given.rows(), detail::total_width(statistics()));
  RowBuffer in(given.cols()), out(natural.cols());
  for (Index element = 0; element < given.rows(); ++element) {
    from_parameters(in.read(given, element), out.blank());
    out.write(natural, element);
  }
  return natural;
}

}  // namespace vmp
