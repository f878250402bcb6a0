//! The driver's compiled kernels, saved between runs. Only Vulkan offers this.
//!
//! The cache only saves time, so a file that cannot be read or written is passed over. It holds a CRC-32 and then wgpu's data.
//! wgpu discards the data of another driver or version, but would hand a damaged file to the driver.

use std::io::Write;
use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;

/// The largest cache file that is loaded. Every new mesh size adds kernels, and no driver can remove any. A cache that has
/// grown to this size starts again.
const MOST_BYTES: usize = 32 << 20;

pub struct KernelCache {
    pub handle: wgpu::PipelineCache,
    file: PathBuf,
    /// The checksum of what the file held at the start.
    pub loaded: Option<[u8; 4]>,
}

/// `chernier` in `$XDG_CACHE_HOME`, in `~/.cache`, or in Windows' local application data.
pub fn users_folder() -> Option<PathBuf> {
    Some(etcetera::choose_base_strategy().ok()?.cache_dir().join("chernier"))
}

impl KernelCache {
    /// The cache of a `device`, with the kernels that earlier runs left in the `folder`.
    #[allow(unsafe_code)]
    pub fn load(device: &wgpu::Device, folder: &Path) -> Option<Self> {
        if !device.features().contains(wgpu::Features::PIPELINE_CACHE) {
            return None;
        }
        let file = folder.join(wgpu::util::pipeline_cache_key(&device.adapter_info())?);
        let contents = std::fs::read(&file).unwrap_or_default();
        let intact = contents
            .split_first_chunk()
            .filter(|(sum, data)| data.len() < MOST_BYTES && **sum == checksum(data));
        let wanted =
            wgpu::PipelineCacheDescriptor { label: None, data: intact.map(|(_, data)| data), fallback: true };
        // SAFETY: wgpu asks for data that `get_data` returned. The checksum shows that it is what `save` wrote.
        let handle = unsafe { device.create_pipeline_cache(&wanted) };
        Some(Self { handle, file, loaded: intact.map(|(sum, _)| *sum) })
    }

    /// Replaces the file, if there are new kernels. Of several processes that do so at once, the last one wins.
    pub fn save(&self) -> std::io::Result<()> {
        let Some((data, folder)) = self.handle.get_data().zip(self.file.parent()) else { return Ok(()) };
        let sum = checksum(&data);
        if self.loaded != Some(sum) {
            std::fs::create_dir_all(folder)?;
            let mut temporary = tempfile::NamedTempFile::new_in(folder)?;
            temporary.write_all(&sum)?;
            temporary.write_all(&data)?;
            temporary.persist(&self.file)?;
        }
        Ok(())
    }
}

fn checksum(data: &[u8]) -> [u8; 4] {
    crc32fast::hash(data).to_le_bytes()
}
