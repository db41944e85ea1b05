#include "src/derive.hpp"

#include "src/blocks.hpp"

namespace vmp::detail {
namespace {

/// A function's inputs, then its own result.
struct FunctionPorts {
  std::vector<Access> inputs;
  std::optional<Access> result;
};

const FunctionPorts& ports_of(Session& session, VarId id) {
  const Variable& variable = session.model().variables[id];
  auto& ports = session.cache<FunctionPorts>(&variable.inputs);
  if (!ports.result) {
    for (const Port& input : variable.inputs)
      ports.inputs.emplace_back(session.model(), input, variable.plates);
    ports.result.emplace(session.model(), Port{id, "", variable.parts[0].statistics}, variable.plates);
  }
  return ports;
}

}  // namespace

void derive_forward(Session& session, VarId id, const Slice& slice, Belief& result) {
  const Variable& variable = session.model().variables[id];
  const FunctionPorts& ports = ports_of(session, id);
  const Elements cells(variable.plates, slice);
  each_block(session, ports.inputs, cells, 0, [&](Index first, Blocks& in) {
    Block out = zero_block(ports.result->statistics(), in[0].rows());
    variable.function->forward(in, out);
    const auto table = out.detail_table();
    for (Index column = 0; column < table.cols(); ++column)
      for (Index row = 0; row < table.rows(); ++row)
        result.moments[0](cells[first + row], column) = table(row, column);
  });
}

void derive_backward(Session& session, VarId id, int input, const Slice& slice,
                     const std::vector<Table>& received, std::vector<Table>& message) {
  const Variable& variable = session.model().variables[id];
  const FunctionPorts& ports = ports_of(session, id);
  const Elements cells(variable.plates, slice);
  each_block(session, ports.inputs, cells, 0, [&](Index first, Blocks& in) {
    Block incoming(ports.result->statistics(), in[0].rows());
    auto table = incoming.detail_table();
    for (Index column = 0; column < table.cols(); ++column)
      for (Index row = 0; row < table.rows(); ++row)
        table(row, column) = received[0](cells[first + row], column);
    Block out = zero_block(ports.inputs[input].statistics(), in[0].rows());
    variable.function->backward(input, in, incoming, out);
    ports.inputs[input].scatter(out, cells, first, message);
  });
}

}  // namespace vmp::detail
