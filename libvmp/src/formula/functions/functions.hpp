// The functions that the normal form needs whatever the distributions: selections, indices and joint states.
#pragma once

#include "src/engine/messages/numbers.hpp"
#include "src/graph/declarations.hpp"

namespace vmp::detail {

class Session;

/// A function that reads and writes whole variables, rather than blocks that the runtime gathers for it.
class WholeFunction : public Function {
 public:
  /// Writes the moments of `slice` of the variable `id`, whose function this is.
  virtual void derive(Session& session, VarId id, const Slice& slice, Belief& result) const = 0;
  /// The chain rule: adds to `message`, of which only `wanted` will be read, what `received` means for
  /// `input`.
  virtual void send_back(Session& session, VarId id, int input, const Slice& wanted, const Table& received,
                         Table& message) const = 0;
  virtual void send_back(Session& session, VarId id, int input, const Slice& wanted,
                         const PreciseTable& received, PreciseTable& message) const = 0;

 private:
  void forward(const Blocks&, Block&) const final { throw Error("a whole function has no rule for blocks"); }
  void backward(int, const Blocks&, const Block&, Block&) const final {
    throw Error("a whole function has no rule for blocks");
  }
};

/// A selection. Its inputs are the choices, each of which may be folded over states, and then the selector.
std::shared_ptr<const Function> select_function(const std::vector<Statistic>& statistics);
/// The joint state of independent selectors, each of which may be folded. The last changes fastest.
std::shared_ptr<const Function> joint_function(std::vector<Index> states_by_input, Index joint_states);
/// A switch, from its probability of being on.
std::shared_ptr<const Function> switch_function();
inline constexpr std::string_view probability_on = "on";

/// An index. Its inputs are a variable, folded over the plate that the index runs along, and the positions.
std::shared_ptr<const Function> gather_function(const std::vector<Statistic>& statistics);
bool is_gather(const Variable& variable);
/// For each element of a gather, the element of its input that it reads; -1 for none.
std::vector<std::int32_t> gathered_elements(const Structure& graph, VarId gather);

/// Whether it is a sum or product over a plate that keeps running totals.
bool is_reduction(const Variable& variable);

}  // namespace vmp::detail
