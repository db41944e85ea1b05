#include "recordings/nwb/nwb_file.hpp"

#include <algorithm>
#include <array>
#include <map>

#include "recordings/messages.hpp"
#include "recordings/nwb/storage.hpp"
#include "recordings/single_precision.hpp"
#include "recordings/text/unicode.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

std::string tidy(std::string_view bytes) {
  return std::string(trimmed(clean_text(bytes.substr(0, bytes.find('\0'))).text));
}

}  // namespace

class NwbFile::Dataset {
 public:
  Dataset(const NwbFile& file, const std::string& path) try
      : file_name_(file.name()),
        place_(file.place(path)),
        data_(H5Dopen2(file.file_, path.c_str(), H5P_DEFAULT)),
        type_(H5Dget_type(data_)),
        space_(H5Dget_space(data_)),
        size_(hdf5::checked(H5Sget_simple_extent_npoints(space_))) {
  } catch (const Error& error) {
    refuse_to_open(file.place(path), error.what(),
                   "the dataset is missing or damaged, or links to a file that is not here. Check the file "
                   "with pynwb's validator.");
  }

  H5T_class_t kind() const { return H5Tget_class(type_); }
  bool holds_floats() const { return kind() == H5T_FLOAT && H5Tget_size(type_) == sizeof(float); }

  Shape shape() const {
    std::array<hsize_t, H5S_MAX_RANK> extents{};
    const int rank = H5Sget_simple_extent_dims(space_, extents.data(), nullptr);
    return {extents.begin(), extents.begin() + std::max(rank, 0)};
  }

  void check_size(Index limit) const {
    if (size_ > limit) refuse(place_, "{} values are past the limit of {}. Split the file.", size_, limit);
    require_stored_values(data_, file_name_, place_);
  }

  /// Booleans are enumerations, which HDF5 converts to numbers.
  std::vector<double> numbers() const {
    if (kind() != H5T_FLOAT && kind() != H5T_INTEGER && kind() != H5T_ENUM) {
      refuse(place_, "the values are neither numbers nor text. Choose another column.");
    }
    std::vector<double> values = read<double>(H5T_NATIVE_DOUBLE, size_);
    if (holds_floats()) {
      for (double& value : values) value = as_written(static_cast<float>(value));
    }
    return values;
  }

  StoredValues texts() const {
    const Shape extents = shape();
    StoredValues values{.width = extents.size() < 2 || size_ == 0 ? 1 : size_ / extents.front()};
    if (kind() == H5T_STRING) {
      values.texts = H5Tis_variable_str(type_) > 0 ? free_strings() : padded_strings();
    } else if (H5Tequal(type_, H5T_STD_REF_OBJ) > 0) {
      values.texts = names_of_objects();
    } else if (kind() == H5T_INTEGER) {
      for (const auto value : read<std::int64_t>(H5T_NATIVE_INT64, size_))
        values.texts.push_back(std::to_string(value));
    } else {
      const std::vector<double> all = numbers();
      for (const double value : all) values.texts.push_back(number_text(value));
      values.is_single = holds_floats() || were_single(all);
    }
    return values;
  }

 private:
  template <class Value>
  std::vector<Value> read(hid_t memory_type, Index size) const try {
    std::vector<Value> values(size);
    if (size > 0) hdf5::checked(H5Dread(data_, memory_type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
    return values;
  } catch (const Error& error) {
    refuse_to_read(data_, error.what(), place_);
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

  std::vector<std::string> names_of_objects() const {
    std::map<hobj_ref_t, std::string> names;  // Finding one searches the whole file.
    std::vector<std::string> texts;
    for (const hobj_ref_t& reference : read<hobj_ref_t>(H5T_STD_REF_OBJ, size_)) {
      const auto [entry, is_new] = names.try_emplace(reference);
      std::array<char, 1024> path{};
      if (is_new && H5Rget_name(data_, H5R_OBJECT, &reference, path.data(), path.size() - 1) > 0)
        entry->second = tidy(std::filesystem::path(path.data()).filename().string());
      texts.push_back(entry->second);
    }
    return texts;
  }

  std::string file_name_, place_;
  hdf5::Handle data_, type_, space_;
  Index size_;
};

NwbFile::NwbFile(const std::filesystem::path& path) : name_(path.string()), file_(open_for_reading(path)) {}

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

std::string NwbFile::neurodata_type(const std::string& path) const try {
  const hdf5::Handle attribute(
      H5Aopen_by_name(file_, path.c_str(), "neurodata_type", H5P_DEFAULT, H5P_DEFAULT));
  const hdf5::Handle type(H5Aget_type(attribute)), space(H5Aget_space(attribute));
  if (H5Tget_class(type) != H5T_STRING || H5Sget_simple_extent_npoints(space) != 1) return "";
  if (H5Tis_variable_str(type) > 0) {
    char* text = nullptr;
    hdf5::checked(H5Aread(attribute, type, &text));
    std::string name = text ? tidy(text) : "";
    H5free_memory(text);
    return name;
  }
  std::string padded(H5Tget_size(type), '\0');
  hdf5::checked(H5Aread(attribute, type, padded.data()));
  return tidy(padded);
} catch (const Error&) {
  return "";
}

bool NwbFile::holds_floats(const std::string& path) const { return Dataset(*this, path).holds_floats(); }
Shape NwbFile::shape(const std::string& path) const { return Dataset(*this, path).shape(); }

std::vector<double> NwbFile::numbers(const std::string& path, Index limit) const {
  const Dataset dataset(*this, path);
  if (dataset.kind() == H5T_STRING) refuse(place(path), "the values are text. Choose a column of numbers.");
  dataset.check_size(limit);
  return dataset.numbers();
}

StoredValues NwbFile::texts(const std::string& path, Index limit) const {
  const Dataset dataset(*this, path);
  dataset.check_size(limit);
  return dataset.texts();
}

}  // namespace vmp::neurons_eye::detail
