//! Keeps from standard error what graphics libraries print of conditions that chernier handles.

/// Silences the graphics drivers. It must be called before any thread is started.
pub fn drivers() {
    // wgpu panics when a device is lost, which the library catches and reports as an error.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.payload_as_str().is_some_and(|message| message.contains("Device::poll")) {
            report(panic);
        }
    }));

    // Mesa's layer that prefers the screen's GPU prints errors on a machine without a desktop.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists that could read the environment.
        #[allow(unsafe_code)]
        unsafe {
            std::env::set_var("NODEVICE_SELECT", "1");
        }
    }
}
