//! The libraries of a scan, and the routines that they have.

use std::ffi::{CStr, CString, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use abft_table::{Interface, Judgement, Routine, ScannedCall, Spelling};
use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

/// The files to open, by their paths or by the names that the loader searches for.
pub struct Libraries {
    /// Our own library, which judges the results.
    pub preload: PathBuf,
    /// A routine of BLAS comes from the first of these that has it, and one of LAPACK from the last.
    pub files: Vec<PathBuf>,
    /// One more to put last, if it can be opened.
    pub optional: Option<PathBuf>,
    /// Where to look for a library that one of them needs, if neither the loader finds it nor it lies beside that one.
    pub folders: Vec<PathBuf>,
}

/// A routine that the libraries have, through one interface or both.
#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub(crate) fortran: Option<String>,
    pub(crate) cblas: Option<String>,
    pub(crate) has_64_bits: bool,
    /// The file that holds its code.
    pub file: String,
}

/// What the libraries have of each routine.
#[derive(Serialize, Deserialize)]
pub struct Inventory {
    /// By the number of the routine.
    entries: Vec<Option<Entry>>,
    /// The files that they need, and that the loader does not find by itself.
    pub(crate) helpers: Vec<String>,
}

impl Inventory {
    /// `None` if the libraries lack the routine.
    pub fn get(&self, routine: Routine) -> Option<&Entry> {
        self.entries.get(routine.0)?.as_ref()
    }

    pub(crate) fn of(&self, routine: Routine) -> &Entry {
        self.get(routine).expect("only routines that the libraries have are scanned")
    }

    /// The routines that they have, in the order of the table.
    pub fn routines(&self) -> Vec<Routine> {
        Routine::all().filter(|&routine| self.get(routine).is_some()).collect()
    }
}

/// A library that stays open.
#[derive(Clone, Copy)]
struct Handle(usize);

impl Handle {
    fn open(file: &Path) -> Result<Self> {
        let path = CString::new(file.as_os_str().as_bytes())?;
        // SAFETY: the path is a C string, and `dlerror` returns another one after a failure.
        unsafe {
            let handle = libc::dlopen(path.as_ptr(), libc::RTLD_LAZY | libc::RTLD_GLOBAL);
            if handle.is_null() {
                bail!("{}", CStr::from_ptr(libc::dlerror()).to_string_lossy());
            }
            Ok(Self(handle.expose_provenance()))
        }
    }

    /// The symbol may also be in a library that this one needs.
    fn find(self, symbol: &str) -> Option<usize> {
        let symbol = CString::new(symbol).ok()?;
        // SAFETY: the handle is open, and the name is a C string.
        let address = unsafe { libc::dlsym(self.0 as *mut c_void, symbol.as_ptr()) };
        (!address.is_null()).then_some(address as usize)
    }
}

/// The real path of the library that an address lies in.
fn file_of(address: usize) -> String {
    // SAFETY: the record is plain pointers. After a success its first is a C string.
    let name = unsafe {
        let mut found: libc::Dl_info = std::mem::zeroed();
        if libc::dladdr(address as *const c_void, &mut found) == 0 {
            c""
        } else {
            CStr::from_ptr(found.dli_fname)
        }
    };
    let path = Path::new(std::ffi::OsStr::from_bytes(name.to_bytes()));
    path.canonicalize().as_deref().unwrap_or(path).display().to_string()
}

/// The libraries, in a worker.
pub struct Opened {
    handles: Vec<Handle>,
    helpers: Vec<PathBuf>,
    /// These are the functions of the preload library's `scanned.rs`.
    pub judge: unsafe extern "C" fn(&ScannedCall) -> Judgement,
    pub look_inside: unsafe extern "C" fn(&ScannedCall) -> isize,
    has_64_bits: unsafe extern "C" fn(usize, usize, usize) -> bool,
}

impl Libraries {
    /// Ours comes first, so that it can see the calls that one routine makes of another.
    pub(crate) fn open(&self) -> Result<Opened> {
        let preload = Handle::open(&self.preload)?;
        let (mut handles, mut helpers) = (Vec::new(), Vec::new());
        for file in &self.files {
            let handle = self
                .open_with_helpers(file, &mut helpers)
                .with_context(|| format!("cannot open {}", file.display()))?;
            ensure!(
                handle.find("abft_dgemm").is_none(),
                "{} is abft's own library, and no BLAS",
                file.display()
            );
            handles.push(handle);
        }
        handles.extend(self.optional.as_deref().and_then(|file| Handle::open(file).ok()));
        let own = |name| preload.find(name).with_context(|| format!("the preload library lacks {name}"));
        // SAFETY: the command carries the library that was built with it, whose functions have these types.
        #[allow(clippy::missing_transmute_annotations)]
        unsafe {
            Ok(Opened {
                handles,
                helpers,
                judge: std::mem::transmute(own("abft_private_judge")?),
                look_inside: std::mem::transmute(own("abft_private_look_inside")?),
                has_64_bits: std::mem::transmute(own("abft_private_has_64_bits")?),
            })
        }
    }

    /// A library may have no run path, and count on that of the module that loads it, as in the wheels of NumPy 1.
    /// So each file that the loader misses is opened first, and added to the `helpers`.
    fn open_with_helpers(&self, file: &Path, helpers: &mut Vec<PathBuf>) -> Result<Handle> {
        loop {
            let failure = match Handle::open(file) {
                Ok(handle) => return Ok(handle),
                Err(failure) => failure,
            };
            // The loader's message starts with the name that it has searched for, or else with a path.
            let message = failure.to_string();
            let missing = message.split_once(": ").map(|(name, _)| name).filter(|name| !name.contains('/'));
            let beside = file.canonicalize().ok().map(|file| file.with_file_name(""));
            let mut places =
                beside.iter().chain(&self.folders).filter_map(|folder| Some(folder.join(missing?)));
            let Some(helper) = places.find(|place| place.is_file() && !helpers.contains(place)) else {
                return Err(failure);
            };
            helpers.push(helper.clone());
            self.open_with_helpers(&helper, helpers)?;
        }
    }
}

impl Opened {
    /// The libraries in the order in which they are asked for a routine.
    fn order(&self, routine: Routine) -> Vec<Handle> {
        let mut handles = self.handles.clone();
        if routine.row().is_lapack {
            handles.reverse();
        }
        handles
    }

    pub fn address(&self, routine: Routine, symbol: &str) -> Result<usize> {
        let address = self.order(routine).into_iter().find_map(|handle| handle.find(symbol));
        address.with_context(|| format!("the library no longer has {symbol}"))
    }

    /// The entry of a routine in one library, under the first spelling that this has.
    fn entry(&self, handle: Handle, routine: Routine) -> Option<Entry> {
        let spelling =
            Spelling::all(routine).find(|spelling| handle.find(&spelling.of(routine)).is_some())?;
        let through = |interface| Spelling { interface, ..spelling };
        let address = |interface, name: &str| handle.find(&through(interface).of(name));
        let name = routine.to_string();
        let symbol = |interface| address(interface, &name).map(|_| through(interface).of(&name));
        let [ilaver, dcopy, cblas_dcopy] =
            [(Interface::Fortran, "ilaver"), (Interface::Fortran, "dcopy"), (Interface::Cblas, "dcopy")]
                .map(|(interface, name)| address(interface, name).unwrap_or(0));
        // SAFETY: each is the routine of that name, or 0.
        let has_64_bits =
            spelling.promises_64_bit_integers() || unsafe { (self.has_64_bits)(ilaver, dcopy, cblas_dcopy) };
        Some(Entry {
            fortran: symbol(Interface::Fortran),
            cblas: symbol(Interface::Cblas).filter(|_| !routine.row().is_lapack),
            has_64_bits,
            file: file_of(address(spelling.interface, &name)?),
        })
    }

    pub fn inventory(&self) -> Inventory {
        let mut entries = Vec::from_iter((0..Routine::BOUND).map(|_| None));
        for routine in Routine::all() {
            entries[routine.0] =
                self.order(routine).into_iter().find_map(|handle| self.entry(handle, routine));
        }
        let helpers = self.helpers.iter().map(|helper| helper.display().to_string()).collect();
        Inventory { entries, helpers }
    }
}
