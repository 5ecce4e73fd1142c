#include <exlift.h>

#include <iostream>
#include <memory>
#include <stdexcept>
#include <vector>

static void check(exlift_status status) {
    if (status != EXLIFT_STATUS_OK) throw std::runtime_error(exlift_last_error());
}

class Formula {
public:
    Formula(const char *source, const std::vector<const char *> &names) {
        exlift_formula *compiled;
        check(exlift_compile(nullptr, source, names.data(), names.size(), &compiled));
        handle.reset(compiled);
    }

    double operator()(std::initializer_list<double> inputs) const {
        double result;
        check(exlift_call(handle.get(), inputs.begin(), inputs.size(), &result));
        return result;
    }

private:
    std::unique_ptr<exlift_formula, void (*)(exlift_formula *)> handle{nullptr, exlift_formula_free};
};

int main() {
    Formula area("pi * r^2", {"r"});
    std::cout << area({2}) << '\n';
    try {
        Formula("pi * radius^2", {"r"});
    } catch (const std::runtime_error &error) {
        std::cout << error.what() << '\n';
    }
}
