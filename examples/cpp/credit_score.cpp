// A bank's secret scoring model meets a customer's secret data. Only the score and the decision come out.
//
//   c++ -std=c++17 credit_score.cpp $(pkg-config --cflags --libs privpy) -o credit_score
//   ./credit_score [CONFIG]
#include <cstdio>
#include <cstdlib>
#include <privpy.hpp>

// A local session stands in for both clients. In a deployment they have uploaded their own shares.
static void play_clients(privpy::Session &session) {
    session.provide("bank", "weights", std::vector{0.04, -3.0, 0.15, -0.9});
    session.provide("bank", "bias", -0.5);
    // Income in thousands, debt over income, years in the job, missed payments.
    session.provide("customer", "", std::vector{52.0, 0.25, 6.0, 1.0});
}

int main(int argc, char **argv) try {
    privpy::Session session(argc > 1 ? argv[1] : "");
    if (session.is_local()) play_clients(session);

    const auto weights = session.input("bank", "weights");
    const auto bias = session.input("bank", "bias");
    const auto features = session.input("customer");

    const auto score = sigmoid(matmul(weights, features) + bias);
    const auto is_approved = score > 0.5;

    const auto shown_score = score.reveal({"customer"}, "score");
    const auto approved = is_approved.reveal({"bank", "customer"}, "approved");
    session.close();

    if (shown_score && approved) {
        std::printf("score: %.3f\n", shown_score->item<double>());
        std::printf("approved: %s\n", approved->item<bool>() ? "yes" : "no");
    } else {
        std::puts("score: stored for its receivers\napproved: stored for its receivers");
    }
    return EXIT_SUCCESS;
} catch (const privpy::Error &error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return EXIT_FAILURE;
}
