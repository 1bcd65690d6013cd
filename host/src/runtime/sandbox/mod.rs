//! Loads policies and calls them. Each call gets a fresh instance with time and memory limits.

mod cache;
mod error;
mod limiter;
mod policy;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock, Weak};
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use strum::VariantArray;
use wasmtime::component::types::ComponentItem;
use wasmtime::component::{Component, HasSelf, Linker};
use wasmtime::{Config, Engine, OptLevel, Strategy};

use self::cache::Cache;
pub use self::error::{CallError, LoadError, MAX_COMPONENT_BYTES};
pub use self::policy::{Answered, Policy};
use self::policy::{DESCRIBE, Guest, STEER_BATCHES, VALIDATE_SETTINGS, main_export};
use crate::model::{Capability, Digest, Kind};
use crate::runtime::capabilities::bindings::Offered;

/// How often a running policy is interrupted to check its deadline.
const TICK: Duration = Duration::from_millis(10);
const WIT_PACKAGE: &str = "flakegate:policy/";
/// These interfaces need no grant, because they give a policy only types or its own input.
const FREE_INTERFACES: [&str; 12] = [
    "waivers",
    "bisection",
    "quarantine",
    "types",
    "findings",
    "attempts",
    "evidence",
    "watch",
    "schedule",
    "news",
    "lineup",
    "steering",
];

pub struct Sandbox {
    cache_folder: Option<PathBuf>,
    /// Winch, which compiles many times faster than Cranelift, into slower code.
    quick: Option<Compiler>,
    /// Cranelift. Winch lacks some processors and some features of WebAssembly.
    thorough: OnceLock<Compiler>,
    /// The policies that are in use, so that each is compiled once for all repositories.
    loaded: Mutex<HashMap<Digest, Weak<Policy>>>,
    /// Held while policies are compiled. Without a pool, that takes every core.
    compilers: Mutex<Option<ThreadPool>>,
}

/// An engine of Wasmtime, with the host's functions.
struct Compiler {
    engine: Engine,
    linker: Linker<Guest>,
    cache: Option<Cache>,
}

impl Sandbox {
    /// Compiled code is cached in `cache_folder`, which must be writable only by this user.
    pub fn new(cache_folder: Option<PathBuf>) -> Self {
        Self {
            cache_folder,
            quick: None,
            thorough: OnceLock::new(),
            loaded: Mutex::default(),
            compilers: Mutex::default(),
        }
    }

    /// For a process that calls each policy only a few times, so that compiling is most of the cost.
    pub fn short_lived(cache_folder: Option<PathBuf>) -> Self {
        let quick = Compiler::new(Strategy::Winch, cache_folder.clone()).ok();
        Self { quick, ..Self::new(cache_folder) }
    }

    /// From now on, compiling leaves half the cores for checks.
    pub fn spare_cores(&self) -> io::Result<()> {
        let threads = thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
        let pool =
            ThreadPoolBuilder::new().num_threads(threads).build().map_err(io::Error::other)?;
        *self.compilers.lock() = Some(pool);
        Ok(())
    }

    /// The policy with this digest, if any generation has it.
    pub fn loaded(&self, digest: Digest) -> Option<Arc<Policy>> {
        self.loaded.lock().get(&digest)?.upgrade()
    }

    /// Like [`load`](Self::load), for policies to share. Parts of a compilation use only one core, so
    /// all are compiled side by side.
    pub fn load_all(
        &self,
        components: Vec<(Digest, Cow<'static, [u8]>)>,
    ) -> Vec<Result<Arc<Policy>, LoadError>> {
        if components.is_empty() {
            return Vec::new();
        }
        let pool = self.compilers.lock();
        let load = |(digest, bytes)| {
            self.loaded(digest).map_or_else(|| self.load(bytes).map(Arc::new), Ok)
        };
        let work = || components.into_par_iter().map(load).collect::<Vec<_>>();
        let policies = match &*pool {
            Some(pool) => pool.install(work),
            None => work(),
        };
        let mut loaded = self.loaded.lock();
        loaded.retain(|_, policy| policy.strong_count() > 0);
        loaded.extend(
            policies.iter().flatten().map(|policy| (policy.digest, Arc::downgrade(policy))),
        );
        policies
    }

    /// Compiles and links a policy. None of its code runs yet.
    pub fn load(&self, bytes: Cow<'static, [u8]>) -> Result<Policy, LoadError> {
        check_header(&bytes)?;
        if let Some(Ok(policy)) = self.quick.as_ref().map(|quick| quick.load(bytes.clone())) {
            return Ok(policy);
        }
        if let Some(thorough) = self.thorough.get() {
            return thorough.load(bytes);
        }
        let thorough = Compiler::new(Strategy::Cranelift, self.cache_folder.clone())?;
        self.thorough.get_or_init(|| thorough).load(bytes)
    }
}

impl Compiler {
    fn new(strategy: Strategy, cache_folder: Option<PathBuf>) -> Result<Self, LoadError> {
        let mut config = Config::new();
        config.strategy(strategy);
        config.epoch_interruption(true);
        // A replayed decision must come out the same on any processor.
        config.cranelift_nan_canonicalization(true).relaxed_simd_deterministic(true);
        // rustc has already optimised the policy, and in CI each check compiles it again.
        config.cranelift_opt_level(OptLevel::None);
        // Only debuggers and profilers would read these.
        config.generate_address_map(false).native_unwind_info(cfg!(windows));
        let engine = Engine::new(&config).map_err(LoadError::engine)?;

        let mut linker = Linker::new(&engine);
        Offered::add_to_linker::<_, HasSelf<_>>(&mut linker, |guest: &mut Guest| &mut guest.call)
            .map_err(LoadError::engine)?;

        let weak = engine.weak();
        let tick = move || {
            while weak.upgrade().inspect(Engine::increment_epoch).is_some() {
                thread::sleep(TICK);
            }
        };
        thread::Builder::new().name("epoch".to_owned()).spawn(tick).map_err(LoadError::engine)?;

        let cache = cache_folder.map(|folder| Cache::new(folder, &engine));
        Ok(Self { engine, linker, cache })
    }

    fn load(&self, bytes: Cow<'static, [u8]>) -> Result<Policy, LoadError> {
        let digest = Digest::of(&bytes);
        let compile = || Component::from_binary(&self.engine, &bytes).map_err(LoadError::invalid);
        let component = match &self.cache {
            Some(cache) => cache.get_or_compile(&self.engine, digest, compile)?,
            None => compile()?,
        };
        let mut capabilities = self.capabilities_of(&component)?;
        let linked = self.linker.instantiate_pre(&component).map_err(LoadError::unlinkable)?;
        let (kind, main_export) = kind_of(&component)?;
        // It is the kind that needs this grant, since a policy can exempt tests without any import.
        capabilities.extend((kind == Kind::Waiver).then_some(Capability::Waivers));
        Ok(Policy { linked, main_export, kind, bytes, digest, capabilities })
    }

    fn capabilities_of(&self, component: &Component) -> Result<BTreeSet<Capability>, LoadError> {
        let mut capabilities = BTreeSet::new();
        for (name, import) in component.component_type().imports(&self.engine) {
            let interface = name.strip_prefix(WIT_PACKAGE).and_then(|rest| rest.split('@').next());
            let interface = interface.unwrap_or_default();
            if FREE_INTERFACES.contains(&interface) {
                continue;
            }
            if let Ok(capability) = interface.parse() {
                capabilities.insert(capability);
            } else if !matches!(import.ty, ComponentItem::Type(_)) {
                return Err(LoadError::ForeignImport(name.to_owned()));
            }
        }
        Ok(capabilities)
    }
}

/// Also returns the name of the export that shows the kind.
fn kind_of(component: &Component) -> Result<(Kind, &'static str), LoadError> {
    let exports = |name: &str| component.get_export_index(None, name).is_some();
    let known = Kind::VARIANTS.iter().map(|kind| (*kind, main_export(*kind)));
    let mut kinds = known.chain([(Kind::Queue, STEER_BATCHES)]).filter(|(_, name)| exports(name));
    match (kinds.next(), kinds.next()) {
        (Some(kind), None) if exports(DESCRIBE) && exports(VALIDATE_SETTINGS) => Ok(kind),
        _ => Err(LoadError::NoKind),
    }
}

/// Reads a component's file. Stops one byte past the size limit, so that loading rejects it.
pub fn read_component(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe would block the thread that watches the file.
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_COMPONENT_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Gives the common mistakes a clearer error than Wasmtime's compiler would.
fn check_header(bytes: &[u8]) -> Result<(), LoadError> {
    match bytes {
        _ if bytes.len() > MAX_COMPONENT_BYTES => Err(LoadError::TooLarge),
        [] => Err(LoadError::Empty),
        [0, b'a', b's', b'm', 1, 0, 0, 0, ..] => Err(LoadError::CoreModule),
        [0, b'a', b's', b'm', ..] => Ok(()),
        _ => Err(LoadError::NotWasm),
    }
}
