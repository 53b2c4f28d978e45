// PrivPy for C++17: ownership, operators and exceptions over privpy.h, which documents each call.
#ifndef PRIVPY_HPP
#define PRIVPY_HPP

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "privpy.h"

namespace privpy {

using Shape = std::vector<std::size_t>;
using Axes = std::vector<std::ptrdiff_t>;

/// A failed call. `status()` is one of `PRIVPY_ERROR_*`.
class Error : public std::runtime_error {
public:
    Error(privpy_status status, const std::string &message) : std::runtime_error(message), status_(status) {}
    privpy_status status() const noexcept { return status_; }

private:
    privpy_status status_;
};

/// Throws unless a C call succeeded.
inline void check(privpy_status status) {
    if (status != PRIVPY_OK) throw Error(status, privpy_last_error());
}

namespace detail {

template <class T>
using IfNumber = std::enable_if_t<std::is_arithmetic_v<T>, int>;

/// C would silently end the text at a zero byte.
inline const char *text(const std::string &text) {
    if (text.find('\0') != std::string::npos) throw Error(PRIVPY_ERROR_VALUE, "a text holds a zero byte");
    return text.c_str();
}

inline const char *text_or_null(const std::string &given) { return given.empty() ? nullptr : text(given); }

inline std::vector<const char *> texts(const std::vector<std::string> &given) {
    std::vector<const char *> all;
    for (const std::string &each : given) all.push_back(text(each));
    return all;
}

/// Calls `function(arguments..., &text)`, copies the text and frees it.
template <class Function, class... Arguments>
std::string text_of(Function function, Arguments... arguments) {
    privpy_text *text = nullptr;
    check(function(arguments..., &text));
    const std::unique_ptr<privpy_text, void (*)(privpy_text *)> owner(text, privpy_text_free);
    const char *view = nullptr;
    check(privpy_text_view(text, &view));
    return view;
}

}  // namespace detail

/// Each engine's party counts, security model and extensions, as JSON.
inline std::string engines() { return detail::text_of(privpy_engine_list); }

/// Serves one session as a deployment's dealer, which must be trusted.
inline void run_dealer(const std::string &config_path = "", const std::string &overrides = "") {
    check(privpy_dealer_run(detail::text_or_null(config_path), detail::text(overrides), nullptr, nullptr));
}

/// Writes a new key and its certificate, and describes the certificate as JSON. It never replaces a file.
inline std::string create_identity(const std::string &name, const std::string &key_path,
                                   const std::string &certificate_path) {
    return detail::text_of(privpy_identity_create, detail::text(name), detail::text(key_path),
                           detail::text(certificate_path));
}

/// Checks a participant's set-up and connections, and reports as JSON.
inline std::string doctor(const std::string &config_path = "", const std::string &overrides = "") {
    return detail::text_of(privpy_doctor, detail::text_or_null(config_path), detail::text(overrides), nullptr,
                           nullptr);
}

/// Serves a server's store to the clients until `should_stop(context)` returns non-zero.
inline void serve_store(const std::string &config_path = "", const std::string &overrides = "",
                        privpy_should_stop should_stop = nullptr, void *context = nullptr) {
    check(privpy_store_serve(detail::text_or_null(config_path), detail::text(overrides), should_stop, context));
}

/// An array in the clear, in row-major order. Its dtype follows from the C++ type of its elements.
class Plain {
public:
    /// A scalar.
    template <class T, detail::IfNumber<T> = 0>
    Plain(T value) : Plain(std::vector<T>{value}, Shape{}) {}

    /// A vector.
    template <class T, detail::IfNumber<T> = 0>
    Plain(const std::vector<T> &values) : Plain(values, Shape{values.size()}) {}

    template <class T, detail::IfNumber<T> = 0>
    Plain(const std::vector<T> &values, Shape shape) : shape_(std::move(shape)) {
        // A product that wraps is past the library's limits, and is refused before any data is read.
        std::size_t count = 1;
        for (std::size_t axis : shape_) count *= axis;
        if (count != values.size()) throw Error(PRIVPY_ERROR_VALUE, "the values do not fill the shape");
        if constexpr (std::is_same_v<T, bool>) {
            dtype_ = PRIVPY_DTYPE_BOOL;
            bools_.assign(values.begin(), values.end());
        } else if constexpr (std::is_integral_v<T>) {
            dtype_ = PRIVPY_DTYPE_INTEGER;
            integers_.assign(values.begin(), values.end());
            if (!std::equal(values.begin(), values.end(), integers_.begin(), is_same_number<T>))
                throw Error(PRIVPY_ERROR_RANGE, "an integer does not fit int64_t; convert it to double");
        } else {
            reals_.assign(values.begin(), values.end());
        }
    }

    /// Copies what a C call returned, and frees it.
    static Plain adopt(privpy_plain *handle) {
        const std::unique_ptr<privpy_plain, void (*)(privpy_plain *)> owner(handle, privpy_plain_free);
        privpy_array array{};
        array.struct_size = sizeof array;
        check(privpy_plain_view(handle, &array));
        if (array.dtype == PRIVPY_DTYPE_BOOL) return copy_of<bool, std::uint8_t>(array);
        if (array.dtype == PRIVPY_DTYPE_INTEGER) return copy_of<std::int64_t, std::int64_t>(array);
        return copy_of<double, double>(array);
    }

    std::uint32_t dtype() const noexcept { return dtype_; }
    const Shape &shape() const noexcept { return shape_; }

    /// The elements, converted to `T`.
    template <class T>
    std::vector<T> values() const {
        if (dtype_ == PRIVPY_DTYPE_BOOL) return std::vector<T>(bools_.begin(), bools_.end());
        if (dtype_ == PRIVPY_DTYPE_INTEGER) return std::vector<T>(integers_.begin(), integers_.end());
        return std::vector<T>(reals_.begin(), reals_.end());
    }

    /// The only element, converted to `T`.
    template <class T>
    T item() const {
        const std::vector<T> all = values<T>();
        if (all.size() != 1) throw Error(PRIVPY_ERROR_VALUE, "item() needs one element; use values()");
        return all[0];
    }

    /// The C view, valid while this object is.
    privpy_array array() const noexcept {
        const void *data = reals_.data();
        if (dtype_ == PRIVPY_DTYPE_BOOL) data = bools_.data();
        if (dtype_ == PRIVPY_DTYPE_INTEGER) data = integers_.data();
        privpy_array array{};
        array.struct_size = sizeof array;
        array.dtype = dtype_;
        array.ndim = shape_.size();
        array.shape = shape_.data();
        array.data = data;
        return array;
    }

private:
    template <class T>
    static bool is_same_number(T given, std::int64_t kept) {
        return static_cast<T>(kept) == given && (std::is_signed_v<T> || kept >= 0);
    }

    template <class T, class Stored>
    static Plain copy_of(const privpy_array &array) {
        Shape shape(array.shape, array.shape + array.ndim);
        std::size_t count = 1;
        for (std::size_t axis : shape) count *= axis;
        const auto *data = static_cast<const Stored *>(array.data);
        return Plain(std::vector<T>(data, data + count), std::move(shape));
    }

    std::uint32_t dtype_ = PRIVPY_DTYPE_REAL;
    Shape shape_;
    std::vector<std::uint8_t> bools_;
    std::vector<std::int64_t> integers_;
    std::vector<double> reals_;
};

/// A secret array or a public constant. Copies are cheap. Once its session is closed, using it throws.
class Value {
public:
    /// Calls `function(session, arguments..., &out)`, which is any C function that makes a value.
    template <class Function, class... Arguments>
    static Value make(privpy_session *session, Function function, Arguments... arguments) {
        privpy_value *handle = nullptr;
        check(function(session, arguments..., &handle));
        return adopt(session, handle);
    }

    /// Owns a value that a C call returned.
    static Value adopt(privpy_session *session, privpy_value *handle) { return Value(session, handle); }

    privpy_value *handle() const noexcept { return handle_.get(); }
    privpy_session *session() const noexcept { return session_; }

    std::uint32_t dtype() const { return info().dtype; }
    bool is_secret() const { return info().is_secret; }
    Shape shape() const {
        const privpy_info facts = info();
        return Shape(facts.shape, facts.shape + facts.ndim);
    }

    /// An input's column names as a JSON list, or `null`.
    std::string columns() const { return detail::text_of(privpy_value_columns, handle()); }

    /// The normalised names of the entries of its last axis, if it has an input's columns.
    std::vector<std::string> column_names() const {
        std::size_t count = 0;
        check(privpy_value_column_count(handle(), &count));
        std::vector<std::string> names;
        for (std::size_t index = 0; index < count; index++)
            names.push_back(detail::text_of(privpy_value_column_name, handle(), index));
        return names;
    }

    /// Those columns of a table, in that order.
    Value select(const std::vector<std::string> &names) const {
        return make(session_, privpy_value_select_columns, handle(), detail::texts(names).data(), names.size());
    }

    /// Keeps its shares for `Session::load`.
    void save(const std::string &name) const { check(privpy_value_save(session_, handle(), detail::text(name))); }

    /// Withholds later results, or with `warn` delivers them with a warning, unless every element is true.
    void require(const std::string &message, bool warn = false) const {
        check(privpy_value_require(session_, handle(), detail::text(message), warn));
    }

    /// Sends the value to receivers: all who are allowed it, if `to` is empty. A deployed party gets nothing.
    std::optional<Plain> reveal(const std::vector<std::string> &to = {}, const std::string &name = "") const {
        const auto receivers = detail::texts(to);
        privpy_plain *plain = nullptr;
        check(privpy_value_reveal(session_, handle(), receivers.data(), receivers.size(),
                                  detail::text_or_null(name), &plain));
        if (plain == nullptr) return std::nullopt;
        return Plain::adopt(plain);
    }

    /// Tells the value to every party.
    Plain declassify() const {
        privpy_plain *plain = nullptr;
        check(privpy_value_declassify(session_, handle(), &plain));
        return Plain::adopt(plain);
    }

    Value cast(std::uint32_t dtype) const { return make(session_, privpy_value_cast, handle(), dtype); }
    Value reshape(const Axes &shape) const {
        return make(session_, privpy_value_reshape, handle(), shape.data(), shape.size());
    }
    /// Reverses the axes if none are given.
    Value transpose(const Axes &axes = {}) const {
        return make(session_, privpy_value_transpose, handle(), or_null(axes), axes.size());
    }
    /// The vector of the elements at row-major positions.
    Value take(const std::vector<std::size_t> &positions) const {
        const std::size_t count = positions.size();
        return make(session_, privpy_value_take, handle(), positions.data(), &count, std::size_t{1});
    }
    /// Reduces all axes if none are given. `kind` is one of `PRIVPY_REDUCTION_*`.
    Value reduce(std::uint32_t kind, const Axes &axes = {}, bool keepdims = false) const {
        return make(session_, privpy_value_reduce, kind, handle(), or_null(axes), axes.size(), keepdims);
    }
    Value sum(const Axes &axes = {}) const { return reduce(PRIVPY_REDUCTION_SUM, axes); }
    Value mean(const Axes &axes = {}) const { return reduce(PRIVPY_REDUCTION_MEAN, axes); }
    Value prod(const Axes &axes = {}) const { return reduce(PRIVPY_REDUCTION_PROD, axes); }
    Value min(const Axes &axes = {}) const { return reduce(PRIVPY_REDUCTION_MIN, axes); }
    Value max(const Axes &axes = {}) const { return reduce(PRIVPY_REDUCTION_MAX, axes); }
    Value argmin(const Axes &axes = {}) const { return reduce(PRIVPY_REDUCTION_ARGMIN, axes); }
    Value argmax(const Axes &axes = {}) const { return reduce(PRIVPY_REDUCTION_ARGMAX, axes); }
    Value any(const Axes &axes = {}) const { return reduce(PRIVPY_REDUCTION_ANY, axes); }
    Value all(const Axes &axes = {}) const { return reduce(PRIVPY_REDUCTION_ALL, axes); }
    Value variance(const Axes &axes = {}, std::ptrdiff_t ddof = 0, bool keepdims = false) const {
        return make(session_, privpy_value_variance, handle(), or_null(axes), axes.size(), ddof, keepdims);
    }
    Value softmax(const Axes &axes = {}) const {
        return make(session_, privpy_value_softmax, handle(), or_null(axes), axes.size());
    }
    /// The running `PRIVPY_REDUCTION_SUM`, `_PROD`, `_MIN` or `_MAX`.
    Value scan(std::uint32_t kind, std::ptrdiff_t axis = -1) const {
        return make(session_, privpy_value_scan, kind, handle(), axis);
    }

private:
    Value(privpy_session *session, privpy_value *handle)
        : session_(session), handle_(handle, privpy_value_free) {}

    static const std::ptrdiff_t *or_null(const Axes &axes) { return axes.empty() ? nullptr : axes.data(); }

    privpy_info info() const {
        privpy_info facts{};
        facts.struct_size = sizeof facts;
        check(privpy_value_info(handle(), &facts));
        return facts;
    }

    privpy_session *session_;
    std::shared_ptr<privpy_value> handle_;
};

namespace detail {

template <class Function>
Value value_of(privpy_session *session, Function function, const Plain &plain) {
    const privpy_array array = plain.array();
    return Value::make(session, function, &array);
}

inline std::vector<const privpy_value *> handles(const std::vector<Value> &values) {
    std::vector<const privpy_value *> all;
    for (const Value &each : values) all.push_back(each.handle());
    return all;
}

/// C would read past the end of a shorter list.
inline const std::uint32_t *bits_of(const std::vector<Value> &keys, const std::vector<std::uint32_t> &bits) {
    if (bits.empty()) return nullptr;
    if (bits.size() != keys.size()) throw Error(PRIVPY_ERROR_VALUE, "bits needs one entry for each key, or none");
    return bits.data();
}

inline Value operand(const Value &, const Value &value) { return value; }
inline Value operand(const Value &beside, const Plain &plain) {
    return value_of(beside.session(), privpy_value_constant, plain);
}

/// Holds when one operand is a value, and the other a value or something public.
template <class X, class Y>
using IfOperands = std::enable_if_t<
    (std::is_same_v<X, Value> && (std::is_same_v<Y, Value> || std::is_convertible_v<Y, Plain>)) ||
        (std::is_convertible_v<X, Plain> && std::is_same_v<Y, Value>),
    int>;

template <class X, class Y, class Function, class... Leading>
Value of_two(const X &x, const Y &y, Function function, Leading... leading) {
    const Value *value = nullptr;
    if constexpr (std::is_same_v<X, Value>) value = &x;
    else value = &y;
    return Value::make(value->session(), function, leading..., operand(*value, x).handle(),
                       operand(*value, y).handle());
}

}  // namespace detail

/// A local session or a deployed party. Its destructor closes it, but only `close()` reports the outcome.
/// If an exception destroys it, the other parties learn that this one's program failed.
class Session {
public:
    /// An empty `config_path` means `PRIVPY_CONFIG`, or else the defaults.
    explicit Session(const std::string &config_path = "", const std::string &overrides = "") {
        privpy_session *handle = nullptr;
        check(privpy_session_open(detail::text_or_null(config_path), detail::text(overrides), &handle));
        handle_.reset(handle);
    }

    void close() { check(privpy_session_close(handle())); }
    privpy_session *handle() const noexcept { return handle_.get(); }

    /// The settings, as JSON.
    std::string describe() const { return detail::text_of(privpy_session_describe, handle()); }

    /// Whether this process hosts every party, and so can play the clients.
    bool is_local() const { return describe().find("\"party\":null") != std::string::npos; }

    privpy_stats stats() const {
        privpy_stats stats{};
        stats.struct_size = sizeof stats;
        check(privpy_session_stats(handle(), &stats));
        return stats;
    }

    /// An empty `name` means the client's unnamed input.
    void provide(const std::string &client, const std::string &name, const Plain &plain,
                 const std::vector<std::string> &columns = {}) {
        const privpy_array array = plain.array();
        check(privpy_session_provide_table(handle(), detail::text(client), detail::text_or_null(name), &array,
                                           detail::texts(columns).data(), columns.size()));
    }
    /// Inputs that are read from now on go by position alone.
    void ignore_columns() { check(privpy_session_ignore_columns(handle())); }
    Value load(const std::string &name) { return Value::make(handle(), privpy_value_load, detail::text(name)); }
    Value input(const std::string &client, const std::string &name = "") {
        return Value::make(handle(), privpy_value_input, detail::text(client), detail::text_or_null(name));
    }
    Value share(const Plain &plain) { return detail::value_of(handle(), privpy_value_share, plain); }
    Value constant(const Plain &plain) { return detail::value_of(handle(), privpy_value_constant, plain); }
    /// Reals that no party knows. `distribution` is one of `PRIVPY_DISTRIBUTION_*`.
    Value random(std::uint32_t distribution, const Shape &shape = {}) {
        return Value::make(handle(), privpy_value_random, distribution, shape.data(), shape.size());
    }

private:
    // Closing twice is harmless, because a stale handle is refused.
    struct Closer {
        int exceptions;
        void operator()(privpy_session *session) const noexcept {
            if (std::uncaught_exceptions() > exceptions) privpy_session_abandon(session, PRIVPY_FAILURE_PROGRAM);
            privpy_session_close(session);
        }
    };
    std::unique_ptr<privpy_session, Closer> handle_{nullptr, Closer{std::uncaught_exceptions()}};
};

/// A data owner or a result receiver of a deployment. An empty `name` means its unnamed input.
class Client {
public:
    explicit Client(const std::string &config_path = "", const std::string &overrides = "") {
        privpy_client *handle = nullptr;
        check(privpy_client_open(detail::text_or_null(config_path), detail::text(overrides), &handle));
        handle_.reset(handle);
    }

    privpy_client *handle() const noexcept { return handle_.get(); }

    void upload(const std::string &name, const Plain &plain, const std::vector<std::string> &columns = {}) {
        const privpy_array array = plain.array();
        check(privpy_client_upload(handle(), detail::text_or_null(name), &array, detail::texts(columns).data(),
                                   columns.size(), nullptr, nullptr));
    }
    Plain fetch(const std::string &name) {
        privpy_plain *plain = nullptr;
        check(privpy_client_fetch(handle(), detail::text(name), nullptr, nullptr, &plain));
        return Plain::adopt(plain);
    }
    /// Its inputs and results, as JSON.
    std::string list() { return detail::text_of(privpy_client_list, handle(), nullptr, nullptr); }
    /// `kind` is "input" or "result".
    void remove(const std::string &kind, const std::string &name = "") {
        check(privpy_client_delete(handle(), detail::text(kind), detail::text_or_null(name), nullptr, nullptr));
    }
    /// The cost so far, as JSON.
    std::string stats() const { return detail::text_of(privpy_client_stats, handle()); }

private:
    std::unique_ptr<privpy_client, void (*)(privpy_client *)> handle_{nullptr, privpy_client_free};
};

/// `kind` is one of `PRIVPY_UNARY_*`.
inline Value unary(std::uint32_t kind, const Value &x) {
    return Value::make(x.session(), privpy_value_unary, kind, x.handle());
}

/// `kind` is one of `PRIVPY_BINARY_*`. Here and below, one operand may be a public number, vector or `Plain`.
template <class X, class Y, detail::IfOperands<X, Y> = 0>
Value binary(std::uint32_t kind, const X &x, const Y &y) {
    return detail::of_two(x, y, privpy_value_binary, kind);
}

template <class X, class Y, detail::IfOperands<X, Y> = 0>
Value matmul(const X &x, const Y &y) {
    return detail::of_two(x, y, privpy_value_matmul);
}

template <class X, class Y, detail::IfOperands<X, Y> = 0>
Value outer(const X &x, const Y &y) {
    return detail::of_two(x, y, privpy_value_outer);
}

/// `x` where `condition` holds, and `y` elsewhere. Both may be public.
template <class X, class Y>
Value where(const Value &condition, const X &x, const Y &y) {
    return Value::make(condition.session(), privpy_value_where, condition.handle(),
                       detail::operand(condition, x).handle(), detail::operand(condition, y).handle());
}

inline Value concatenate(const std::vector<Value> &parts, std::ptrdiff_t axis = 0) {
    if (parts.empty()) throw Error(PRIVPY_ERROR_VALUE, "need at least one array to concatenate");
    return Value::make(parts[0].session(), privpy_value_concatenate, detail::handles(parts).data(), parts.size(),
                       axis);
}

inline Value sort(const Value &x, std::ptrdiff_t axis = -1) {
    return Value::make(x.session(), privpy_value_sort, x.handle(), axis);
}
inline Value argsort(const Value &x, std::ptrdiff_t axis = -1) {
    return Value::make(x.session(), privpy_value_argsort, x.handle(), axis);
}
inline Value permutation(const Value &x) { return Value::make(x.session(), privpy_value_permutation, x.handle()); }
inline Value sigmoid_euler(const Value &x, std::uint32_t steps) {
    return Value::make(x.session(), privpy_value_sigmoid_euler, x.handle(), steps);
}

template <class X, class Y, detail::IfOperands<X, Y> = 0>
Value search_sorted(const X &sorted, const Y &values, bool right = false) {
    return detail::of_two(sorted, values, [right](auto session, auto x, auto y, auto out) {
        return privpy_value_search_sorted(session, x, y, right, out);
    });
}

template <class X, class Y, detail::IfOperands<X, Y> = 0>
Value solve(const X &a, const Y &b) {
    return detail::of_two(a, b, privpy_value_solve);
}

/// The parts of one of `PRIVPY_DECOMPOSITION_*`, in the order of NumPy's `linalg`.
inline std::vector<Value> decompose(std::uint32_t kind, const Value &a) {
    privpy_value *handles[3] = {};
    check(privpy_value_decompose(a.session(), kind, a.handle(), handles));
    std::vector<Value> parts;
    for (privpy_value *part : handles)
        if (part) parts.push_back(Value::adopt(a.session(), part));
    return parts;
}

/// `x[indices]`. Here and in `put_secret`, all but the indices may be public.
template <class X>
Value take_secret(const X &x, const Value &indices) {
    return detail::of_two(x, indices, privpy_value_take_secret);
}

/// A new value: `x` after `x[indices] = values`.
template <class X, class Y>
Value put_secret(const X &x, const Value &indices, const Y &values) {
    return Value::make(indices.session(), privpy_value_put_secret, detail::operand(indices, x).handle(),
                       indices.handle(), detail::operand(indices, values).handle());
}

/// `table` with its rows in the order of the keys. Here and below, key `i` is below `2^bits[i]` as encoded.
inline Value sort_rows(const std::vector<Value> &keys, const Value &table, const std::vector<std::uint32_t> &bits = {},
                       const std::vector<bool> &descending = {}) {
    // A vector of booleans is packed, so it has no array to lend.
    const auto flags = std::make_unique<bool[]>(keys.size());
    if (!descending.empty() && descending.size() != keys.size())
        throw Error(PRIVPY_ERROR_VALUE, "descending needs one entry for each key, or none");
    std::copy(descending.begin(), descending.end(), flags.get());
    return Value::make(table.session(), privpy_table_sort, detail::handles(keys).data(),
                       detail::bits_of(keys, bits), flags.get(), keys.size(), table.handle());
}

/// Each has as many rows as the table: first one for each group, where `is_group` holds, and then zeros.
struct Groups {
    std::vector<Value> keys;
    Value sums, is_group;
};

inline Groups group_by(const std::vector<Value> &keys, const Value &table,
                       const std::vector<std::uint32_t> &bits = {}) {
    privpy_session *session = table.session();
    std::vector<privpy_value *> group_keys(keys.size());
    privpy_value *sums = nullptr, *is_group = nullptr;
    check(privpy_table_group_by(session, detail::handles(keys).data(), detail::bits_of(keys, bits), keys.size(),
                                table.handle(), group_keys.data(), &sums, &is_group));
    Groups groups{{}, Value::adopt(session, sums), Value::adopt(session, is_group)};
    for (privpy_value *key : group_keys) groups.keys.push_back(Value::adopt(session, key));
    return groups;
}

/// For each left row, the right row that has its keys, or else zeros.
struct Matches {
    Value rows, is_matched;
};

/// If the right keys are not unique, later results are withheld.
inline Matches join(const std::vector<Value> &left_keys, const std::vector<Value> &right_keys,
                    const Value &right_table, const std::vector<std::uint32_t> &bits = {}) {
    if (left_keys.size() != right_keys.size()) throw Error(PRIVPY_ERROR_VALUE, "each left key needs one right key");
    privpy_session *session = right_table.session();
    privpy_value *rows = nullptr, *is_matched = nullptr;
    check(privpy_table_join(session, detail::handles(left_keys).data(), detail::handles(right_keys).data(),
                            detail::bits_of(left_keys, bits), left_keys.size(), right_table.handle(), &rows,
                            &is_matched));
    return {Value::adopt(session, rows), Value::adopt(session, is_matched)};
}

/// The places, for `permute`, that move the rows where `mask` holds before the others.
inline Value compact(const Value &mask) { return Value::make(mask.session(), privpy_table_compact, mask.handle()); }

/// Moves row `i` to `places[i]`. Here and in `segmented_scan`, `columns` has its rows along the last axis.
inline Value permute(const Value &places, const Value &columns) {
    return Value::make(places.session(), privpy_table_permute, places.handle(), columns.handle());
}

/// The running `PRIVPY_REDUCTION_SUM`, `_MIN` or `_MAX`, begun anew where `starts` holds.
inline Value segmented_scan(std::uint32_t kind, const Value &starts, const Value &columns) {
    return Value::make(starts.session(), privpy_table_scan, kind, starts.handle(), columns.handle());
}

/// How a window moves over an image: `{down, across}`, and `{top, bottom, left, right}` for the padding.
struct Sliding {
    std::array<std::size_t, 2> stride{1, 1};
    std::array<std::size_t, 4> padding{0, 0, 0, 0};
    std::array<std::size_t, 2> dilation{1, 1};
};

/// Either of `x` and `weights` may be public.
template <class X, class W, detail::IfOperands<X, W> = 0>
Value conv2d(const X &x, const W &weights, const std::optional<Value> &bias = {}, const Sliding &sliding = {},
             std::size_t groups = 1) {
    return detail::of_two(x, weights, [&](auto session, auto images, auto filters, auto out) {
        return privpy_value_conv2d(session, images, filters, bias ? bias->handle() : nullptr, sliding.stride.data(),
                                   sliding.padding.data(), sliding.dilation.data(), groups, out);
    });
}

/// Without `sliding`, the windows lie side by side.
inline Value pool2d(std::uint32_t kind, const Value &x, const std::array<std::size_t, 2> &size,
                    const std::optional<Sliding> &sliding = {}) {
    const Sliding moves = sliding.value_or(Sliding{size});
    return Value::make(x.session(), privpy_value_pool2d, kind, x.handle(), size.data(), moves.stride.data(),
                       moves.padding.data(), moves.dilation.data());
}

/// Without `mean` and `variance`, they are those of `x`.
inline Value batch_norm(const Value &x, const Value &scale, const Value &bias, const std::optional<Value> &mean = {},
                        const std::optional<Value> &variance = {}, double epsilon = 1e-5) {
    return Value::make(x.session(), privpy_value_batch_norm, x.handle(), scale.handle(), bias.handle(),
                       mean ? mean->handle() : nullptr, variance ? variance->handle() : nullptr, epsilon);
}

#define PRIVPY_DEFINE_UNARY(name, KIND) \
    inline Value name(const Value &x) { return unary(PRIVPY_UNARY_##KIND, x); }
PRIVPY_DEFINE_UNARY(operator-, NEGATIVE)
PRIVPY_DEFINE_UNARY(operator!, LOGICAL_NOT)
PRIVPY_DEFINE_UNARY(operator~, INVERT)
PRIVPY_DEFINE_UNARY(abs, ABSOLUTE)
PRIVPY_DEFINE_UNARY(relu, RELU)
PRIVPY_DEFINE_UNARY(sigmoid, SIGMOID)
PRIVPY_DEFINE_UNARY(sqrt, SQRT)
PRIVPY_DEFINE_UNARY(rsqrt, RSQRT)
PRIVPY_DEFINE_UNARY(ceil, CEIL)
PRIVPY_DEFINE_UNARY(erf, ERF)
PRIVPY_DEFINE_UNARY(sin, SIN)
PRIVPY_DEFINE_UNARY(cos, COS)
PRIVPY_DEFINE_UNARY(exp, EXP)
PRIVPY_DEFINE_UNARY(exp2, EXP2)
PRIVPY_DEFINE_UNARY(expm1, EXPM1)
PRIVPY_DEFINE_UNARY(floor, FLOOR)
PRIVPY_DEFINE_UNARY(log, LOG)
PRIVPY_DEFINE_UNARY(log10, LOG10)
PRIVPY_DEFINE_UNARY(log1p, LOG1P)
PRIVPY_DEFINE_UNARY(log2, LOG2)
PRIVPY_DEFINE_UNARY(reciprocal, RECIPROCAL)
PRIVPY_DEFINE_UNARY(rint, RINT)
PRIVPY_DEFINE_UNARY(sigmoid_piecewise, SIGMOID_PIECEWISE)
PRIVPY_DEFINE_UNARY(sign, SIGN)
PRIVPY_DEFINE_UNARY(tanh, TANH)
PRIVPY_DEFINE_UNARY(trunc, TRUNC)
#undef PRIVPY_DEFINE_UNARY

#define PRIVPY_DEFINE_BINARY(name, KIND)                      \
    template <class X, class Y, detail::IfOperands<X, Y> = 0> \
    Value name(const X &x, const Y &y) { return binary(PRIVPY_BINARY_##KIND, x, y); }
PRIVPY_DEFINE_BINARY(operator+, ADD)
PRIVPY_DEFINE_BINARY(operator-, SUBTRACT)
PRIVPY_DEFINE_BINARY(operator*, MULTIPLY)
PRIVPY_DEFINE_BINARY(operator/, DIVIDE)
PRIVPY_DEFINE_BINARY(operator<, LESS)
PRIVPY_DEFINE_BINARY(operator<=, LESS_EQUAL)
PRIVPY_DEFINE_BINARY(operator>, GREATER)
PRIVPY_DEFINE_BINARY(operator>=, GREATER_EQUAL)
PRIVPY_DEFINE_BINARY(operator==, EQUAL)
PRIVPY_DEFINE_BINARY(operator!=, NOT_EQUAL)
PRIVPY_DEFINE_BINARY(operator&, BITWISE_AND)
PRIVPY_DEFINE_BINARY(operator|, BITWISE_OR)
PRIVPY_DEFINE_BINARY(operator^, BITWISE_XOR)
PRIVPY_DEFINE_BINARY(minimum, MINIMUM)
PRIVPY_DEFINE_BINARY(arctan2, ARCTAN2)
PRIVPY_DEFINE_BINARY(maximum, MAXIMUM)
PRIVPY_DEFINE_BINARY(floor_divide, FLOOR_DIVIDE)
PRIVPY_DEFINE_BINARY(remainder, REMAINDER)
PRIVPY_DEFINE_BINARY(power, POWER)
PRIVPY_DEFINE_BINARY(logical_and, LOGICAL_AND)
PRIVPY_DEFINE_BINARY(logical_or, LOGICAL_OR)
PRIVPY_DEFINE_BINARY(logical_xor, LOGICAL_XOR)
PRIVPY_DEFINE_BINARY(left_shift, LEFT_SHIFT)
PRIVPY_DEFINE_BINARY(right_shift, RIGHT_SHIFT)
#undef PRIVPY_DEFINE_BINARY

}  // namespace privpy

#endif  // PRIVPY_HPP
