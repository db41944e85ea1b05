#include "neurons_eye/readers/nwb/nwb_file.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "neurons_eye/readers/messages.hpp"
#include "neurons_eye/readers/text/unicode.hpp"
#include "neurons_eye/readers/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The decimal that a float stands for. Merely widened, 0.7f is 0.69999999 and would lose its trial a bin.
double as_written(float value) {
  std::array<char, 32> text{};
  const char* end = std::to_chars(text.data(), text.data() + text.size(), value).ptr;
  return plain_number({text.data(), end}).value_or(value);
}

std::string tidy(std::string_view bytes) {
  return std::string(trimmed(clean_text(bytes.substr(0, bytes.find('\0'))).text));
}

}  // namespace

class NwbFile::Dataset {
 public:
  Dataset(const NwbFile& file, const std::string& path) try
      : place_(file.place(path)),
        data_(H5Dopen2(file.file_, path.c_str(), H5P_DEFAULT)),
        type_(H5Dget_type(data_)),
        space_(H5Dget_space(data_)),
        size_(hdf5::checked(H5Sget_simple_extent_npoints(space_))) {
  } catch (const Error&) {
    refuse(file.place(path), "the dataset is missing or damaged. Check the file with pynwb's validator.");
  }

  H5T_class_t kind() const { return H5Tget_class(type_); }

  void check_size(Index limit) const {
    if (size_ > limit) refuse(place_, "{} values are past the limit of {}. Split the file.", size_, limit);
    if (size_ > 0 && H5Dget_storage_size(data_) == 0) {
      refuse(place_, "the values were never written. Export the file again.");
    }
  }

  /// Booleans are enumerations, which HDF5 converts to numbers.
  std::vector<double> numbers() const {
    if (kind() != H5T_FLOAT && kind() != H5T_INTEGER && kind() != H5T_ENUM) {
      refuse(place_, "the values are neither numbers nor text. Choose another column.");
    }
    std::vector<double> values = read<double>(H5T_NATIVE_DOUBLE, size_);
    if (kind() == H5T_FLOAT && H5Tget_size(type_) == sizeof(float)) {
      for (double& value : values) value = as_written(static_cast<float>(value));
    }
    return values;
  }

  std::vector<std::string> texts() const {
    if (kind() == H5T_STRING) return H5Tis_variable_str(type_) > 0 ? free_strings() : padded_strings();
    std::vector<std::string> texts;
    if (kind() == H5T_INTEGER) {
      for (const auto value : read<std::int64_t>(H5T_NATIVE_INT64, size_))
        texts.push_back(std::to_string(value));
    } else {
      for (const double value : numbers()) texts.push_back(std::isnan(value) ? "" : fmt::format("{}", value));
    }
    return texts;
  }

 private:
  template <class Value>
  std::vector<Value> read(hid_t memory_type, Index size) const {
    std::vector<Value> values(size);
    if (size > 0 && H5Dread(data_, memory_type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) < 0) {
      refuse(place_,
             "the values are damaged, or compressed by a filter that is not installed. Copy the file "
             "again, or repack it with gzip.");
    }
    return values;
  }

  std::vector<std::string> free_strings() const {
    std::vector<std::string> texts;
    for (char* text : read<char*>(type_, size_)) {
      texts.push_back(text ? tidy(text) : "");
      H5free_memory(text);
    }
    return texts;
  }

  std::vector<std::string> padded_strings() const {
    constexpr Index most_bytes = Index{1} << 30;
    const auto width = static_cast<Index>(H5Tget_size(type_));
    check_size(most_bytes / std::max<Index>(width, 1));
    const std::vector<char> bytes = read<char>(type_, size_ * width);
    std::vector<std::string> texts(size_);
    for (Index i = 0; i < size_; ++i) texts[i] = tidy(std::string_view(bytes.data() + i * width, width));
    return texts;
  }

  std::string place_;
  hdf5::Handle data_, type_, space_;
  Index size_;
};

NwbFile::NwbFile(const std::filesystem::path& path) try
    : name_(path.string()), file_(H5Fopen(name_.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT)) {
} catch (const Error&) {
  refuse(path.string(),
         "cannot open as NWB: the file is cut off, not HDF5, or being written by another program. Close "
         "that, or copy the file again.");
}

bool NwbFile::is_hdf5(const std::filesystem::path& path) {
  const hdf5::Session session;
  return H5Fis_hdf5(path.c_str()) > 0;
}

bool NwbFile::has(const std::string& path) const { return H5Lexists(file_, path.c_str(), H5P_DEFAULT) > 0; }

std::vector<std::string> NwbFile::members(const std::string& group) const {
  std::vector<std::string> names;
  const auto add = [](hid_t, const char* name, const H5L_info_t*, void* list) noexcept -> herr_t {
    static_cast<std::vector<std::string>*>(list)->emplace_back(name);
    return 0;
  };
  H5Literate_by_name(file_, group.c_str(), H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &names, H5P_DEFAULT);
  return names;
}

bool NwbFile::holds_text(const std::string& path) const { return Dataset(*this, path).kind() == H5T_STRING; }

std::vector<double> NwbFile::numbers(const std::string& path, Index limit) const {
  const Dataset dataset(*this, path);
  if (dataset.kind() == H5T_STRING) refuse(place(path), "the values are text. Choose a column of numbers.");
  dataset.check_size(limit);
  return dataset.numbers();
}

std::vector<std::string> NwbFile::texts(const std::string& path, Index limit) const {
  const Dataset dataset(*this, path);
  dataset.check_size(limit);
  return dataset.texts();
}

}  // namespace vmp::neurons_eye::detail
