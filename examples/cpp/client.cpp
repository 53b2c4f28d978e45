// A client of a deployment: it uploads numbers and leaves, or fetches a result.
//
//   c++ -std=c++17 client.cpp $(pkg-config --cflags --libs privpy) -o client
//   ./client alice.toml upload NAME 1.5 2 -3
//   ./client alice.toml fetch NAME
#include <iomanip>
#include <iostream>
#include <privpy.hpp>

static double number(const std::string &text) {
    std::size_t end = 0;
    const double value = std::stod(text, &end);
    if (end != text.size()) throw std::invalid_argument("an argument is not a number");
    return value;
}

int main(int argc, char **argv) try {
    const std::vector<std::string> arguments(argv, argv + argc);
    const bool uploads = argc > 4 && arguments[2] == "upload";
    if (!uploads && (argc != 4 || arguments[2] != "fetch"))
        throw std::invalid_argument("usage: client CONFIG upload NAME NUMBER... | client CONFIG fetch NAME");
    privpy::Client client(arguments[1]);
    if (uploads) {
        std::vector<double> numbers(arguments.size() - 4);
        std::transform(arguments.begin() + 4, arguments.end(), numbers.begin(), number);
        client.upload(arguments[3], numbers);
    } else {
        for (double value : client.fetch(arguments[3]).values<double>())
            std::cout << std::setprecision(15) << value << '\n';
    }
} catch (const std::exception &error) {
    std::cerr << "error: " << error.what() << '\n';
    return 1;
}
