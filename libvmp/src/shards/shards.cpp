#include "vmp/shards.hpp"

#include <algorithm>
#include <array>

#include "src/graph/declarations.hpp"

namespace vmp::plugin {
namespace {

/// Processes that had gone different ways would add up unrelated numbers, or wait for ever. So every
/// reduction opens with a packet of one length, which holds its size and the square of that, and then any few
/// numbers.
constexpr std::size_t packet_size = 8, header_size = 2;

constexpr std::size_t bytes_per_number = 6;  // A double holds them exactly.

}  // namespace

Shards::Shards(const Plates& plates) {
  for (const Plate& plate : plates)
    if (const auto& sharding = plate.detail().sharding) peers_ = sharding->peers;
}

int Shards::rank() const { return peers_ ? peers_->rank() : 0; }
int Shards::size() const { return peers_ ? peers_->size() : 1; }

void Shards::add_up(std::span<double> numbers) const {
  if (size() == 1) return;
  const bool are_few = numbers.size() <= packet_size - header_size;
  const auto tag = static_cast<double>(numbers.size() % 8191);
  std::array<double, packet_size> packet{tag, tag * tag};
  if (are_few) std::ranges::copy(numbers, packet.begin() + header_size);
  peers_->add_up(packet);
  if (packet[0] * packet[0] != size() * packet[1]) {
    throw Error(
        "the processes are out of step. Each must declare the same graph and make the same calls, and a move "
        "or "
        "search must decide alike in all");
  }
  if (!are_few) return peers_->add_up(numbers);
  std::copy_n(packet.begin() + header_size, numbers.size(), numbers.begin());
}

double Shards::sum(double own) const {
  add_up({&own, 1});
  return own;
}

double Shards::max(double own) const {
  if (size() == 1) return own;
  std::vector<double> all(size());
  all[rank()] = own;
  add_up(all);
  return std::ranges::max(all);
}

std::vector<std::string> Shards::gather(std::string_view bytes) const {
  if (size() == 1) return {std::string(bytes)};
  std::vector<double> lengths(size());
  lengths[rank()] = static_cast<double>(bytes.size());
  add_up(lengths);
  std::vector<std::string> all;
  std::vector<std::size_t> starts{0};
  for (const double length : lengths) {
    all.emplace_back(static_cast<std::size_t>(length), '\0');
    starts.push_back(starts.back() + (all.back().size() + bytes_per_number - 1) / bytes_per_number);
  }
  std::vector<double> numbers(starts.back());
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    const std::uint64_t byte = static_cast<unsigned char>(bytes[at]);
    numbers[starts[rank()] + at / bytes_per_number] +=
        static_cast<double>(byte << (at % bytes_per_number * 8));
  }
  add_up(numbers);
  for (int from = 0; from < size(); ++from) {
    for (std::size_t at = 0; at < all[from].size(); ++at) {
      const auto word = static_cast<std::uint64_t>(numbers[starts[from] + at / bytes_per_number]);
      all[from][at] = static_cast<char>(word >> (at % bytes_per_number * 8));
    }
  }
  return all;
}

Index whole_count(const Plates& plates) {
  Index total = 1;
  for (const Plate& plate : plates)
    total *= plate.detail().sharding ? plate.detail().sharding->whole_size : plate.size();
  return total;
}

std::vector<Index> whole_elements(const Plates& plates) {
  std::vector<Index> found{0};
  for (const Plate& plate : plates) {
    const std::optional<detail::Sharding>& sharding = plate.detail().sharding;
    const Index size = plate.size(), whole = whole_count({plate});
    const auto position = [&](Index i) {
      return !sharding ? i : sharding->positions.empty() ? sharding->offset + i : sharding->positions[i];
    };
    std::vector<Index> longer;
    longer.reserve(found.size() * size);
    for (const Index outer : found)
      for (Index i = 0; i < size; ++i) longer.push_back(outer * whole + position(i));
    found = std::move(longer);
  }
  return found;
}

}  // namespace vmp::plugin
