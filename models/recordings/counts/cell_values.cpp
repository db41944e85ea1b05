#include "recordings/counts/cell_values.hpp"

#include "recordings/messages.hpp"

namespace vmp::neurons_eye::detail {

void refuse_bin(const std::string& place, double value) {
  if (std::isnan(value)) refuse(place, "the time is missing. Give the bin's index, or remove the row.");
  if (value != std::floor(value)) {
    refuse(place,
           "the time {} is not a whole number, so it looks like seconds. Give the bin's index within its "
           "stimulus (0, 1, 2, ...), or for spike times give --trials and --bin-width.",
           value);
  }
  refuse(place, "the time {} is past the limit of {}. Give the bin's index within its stimulus.", value,
         limits::bin_number);
}

void refuse_count(const std::string& place, double value) {
  if (value < 0) {
    refuse(place, "the count {} is negative. Give raw spike counts, and leave out what was not observed.",
           value);
  }
  if (value != std::floor(value)) {
    refuse(place, "the count {} is not a whole number. Give raw spike counts, not rates or averages.", value);
  }
  refuse(place, "the count {} is past the limit of {}. Give the spikes in one bin.", value, limits::count);
}

}  // namespace vmp::neurons_eye::detail
