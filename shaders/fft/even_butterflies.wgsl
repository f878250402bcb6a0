// Σ_r exp(2πi q r/R) x_r for each q, where R is a power of two.

fn butterfly_2(x: array<Complex, 2>) -> array<Complex, 2> {
    return array(x[0] + x[1], x[0] - x[1]);
}

fn butterfly_4(x: array<Complex, 4>) -> array<Complex, 4> {
    let even = butterfly_2(array(x[0], x[2]));
    let odd = butterfly_2(array(x[1], x[3]));
    return array(even[0] + odd[0], even[1] + times_i(odd[1]), even[0] - odd[0], even[1] - times_i(odd[1]));
}

fn butterfly_8(x: array<Complex, 8>) -> array<Complex, 8> {
    let even = butterfly_4(array(x[0], x[2], x[4], x[6]));
    var odd = butterfly_4(array(x[1], x[3], x[5], x[7]));
    odd[1] = sqrt(0.5) * (times_i(odd[1]) + odd[1]);
    odd[2] = times_i(odd[2]);
    odd[3] = sqrt(0.5) * (times_i(odd[3]) - odd[3]);
    return array(
        even[0] + odd[0], even[1] + odd[1], even[2] + odd[2], even[3] + odd[3],
        even[0] - odd[0], even[1] - odd[1], even[2] - odd[2], even[3] - odd[3],
    );
}
