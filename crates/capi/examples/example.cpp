#include <exlift.hpp>

#include <iostream>

int main() {
    exlift::Formula area("pi * r^2", {"r"});
    std::cout << area(2.0) << '\n';
    try {
        exlift::Formula("pi * radius^2", {"r"});
    } catch (const exlift::Error &error) {
        std::cout << error.what() << '\n';
    }
}
