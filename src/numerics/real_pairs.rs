//! Two real rows as the real and the imaginary part of one complex row, so that one FFT serves both.

use multiversion::multiversion;
use num_complex::Complex64;

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn pack(real: &[f64], imaginary: &[f64], packed: &mut [Complex64]) {
    for ((out, &re), &im) in packed.iter_mut().zip(real).zip(imaginary) {
        *out = Complex64::new(re, im);
    }
}

/// Writes the spectra of the real and the imaginary part of a row, up to half its length.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn unpack(spectrum: &[Complex64], real: &mut [Complex64], imaginary: &mut [Complex64]) {
    real[0] = spectrum[0].re.into();
    imaginary[0] = spectrum[0].im.into();
    let opposites = spectrum[1..=spectrum.len() / 2].iter().zip(spectrum.iter().rev());
    for ((real, imaginary), (ahead, behind)) in real[1..].iter_mut().zip(&mut imaginary[1..]).zip(opposites) {
        *real = 0.5 * (ahead + behind.conj());
        *imaginary = 0.5 * Complex64::new(ahead.im + behind.im, behind.re - ahead.re);
    }
}

/// Undoes [`unpack`], for an odd length. The imaginary parts at frequency 0 are only rounding, and are dropped.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn join_spectra(real: &[Complex64], imaginary: &[Complex64], spectrum: &mut [Complex64]) {
    let (ahead, behind) = spectrum.split_at_mut(real.len());
    ahead[0] = Complex64::new(real[0].re, imaginary[0].re);
    let opposites = ahead[1..].iter_mut().zip(behind.iter_mut().rev());
    for ((ahead, behind), (a, b)) in opposites.zip(real[1..].iter().zip(&imaginary[1..])) {
        *ahead = Complex64::new(a.re - b.im, a.im + b.re);
        *behind = Complex64::new(a.re + b.im, b.re - a.im);
    }
}
