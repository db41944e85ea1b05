#pragma once

#include <cstring>
#include <memory>
#include <string>
#include <type_traits>
#include <vector>

#include "recordings/messages.hpp"
#include "vmp/plugin/shards.hpp"

namespace vmp::neurons_eye::detail {

/// Thrown on all processes at once when their inputs turn out not to give each some units of its own.
struct InputsDoNotDivide : std::exception {};

/// Processes that each read a run of the inputs, in order of rank; by default, one that reads them all.
/// All must make the same calls, except of `listener` and `give_notes`.
class CoReaders {
 public:
  CoReaders() = default;
  explicit CoReaders(plugin::Shards shards) : shards_(std::move(shards)) {}

  bool are_several() const { return shards_.size() > 1; }
  /// This process's run of something that there is one of for each input.
  template <class Value>
  std::vector<Value> own(const std::vector<Value>& all) const {
    const auto start = [&](Index rank) { return all.begin() + std::ssize(all) * rank / shards_.size(); };
    return {start(shards_.rank()), start(shards_.rank() + 1)};
  }

  Index sum(Index own) const { return static_cast<Index>(shards_.sum(static_cast<double>(own))); }
  /// Sets the marks that any process has set, and lengthens them to the longest.
  void unite(std::vector<char>& marks) const;

  /// The values of all processes, end to end.
  std::vector<std::string> joined(const std::vector<std::string>& own) const;
  template <class Value>
  std::vector<Value> joined(const std::vector<Value>& own) const {
    static_assert(std::is_trivially_copyable_v<Value>);
    const std::string bytes =
        joined_bytes({reinterpret_cast<const char*>(own.data()), own.size() * sizeof(Value)});
    std::vector<Value> all(bytes.size() / sizeof(Value));
    if (!all.empty()) std::memcpy(all.data(), bytes.data(), bytes.size());
    return all;
  }

  /// Holds notes back, so that the first process can give them in the order of a lone reader.
  Note listener() const;
  /// Ends a stage that a lone reader would go through for all inputs before the next.
  void pool_notes() const;
  /// Those that were pooled, on the first process, and then any that only this one has heard.
  void give_notes(const Note& note) const;

 private:
  struct Notes {
    std::vector<std::string> pooled, own;
  };

  std::string joined_bytes(std::string_view own) const;

  plugin::Shards shards_;
  std::shared_ptr<Notes> notes_ = std::make_shared<Notes>();
};

}  // namespace vmp::neurons_eye::detail
