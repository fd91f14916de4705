//! A failing call as a program in C, for the maintainers of its library.

use std::path::PathBuf;

use abft_table::{Arg, Family};

use crate::sample::{Buffer, Options, Sample, Value, cblas_number};
use crate::worker::{Place, Symptom};

/// How the call fails.
pub struct Circumstances<'a> {
    pub symptom: Symptom,
    /// `None` if it fails anywhere.
    pub place: Option<Place>,
    /// Whether it fails every time.
    pub is_certain: bool,
    /// The libraries that were asked for, and the file that has the routine.
    pub libraries: &'a [PathBuf],
    pub file: &'a str,
    /// The files that those need, and that the loader does not find by itself.
    pub helpers: &'a [String],
}

/// The program, with a `@NAME@` for each part that depends on the call.
const TEMPLATE: &str = include_str!("program.c");

/// The samples differ only in their data. If they `have_results`, those are the right ones.
pub fn write(circumstances: &Circumstances<'_>, samples: &[Sample], have_results: bool) -> String {
    let sample = &samples[0];
    let options = &sample.options;
    let mut parts = Parts::default();
    parts.arguments.extend(sample.cblas_layout().map(|layout| ("int".to_owned(), layout.to_string())));
    for place in 0..sample.values.len() {
        parts.add(samples, place, have_results);
    }
    if sample.cblas_layout().is_none() {
        let letters = sample.values.iter().filter(|(_, value)| matches!(value, Value::Letter(_)));
        parts.arguments.extend(letters.map(|_| ("size_t".to_owned(), "1".to_owned())));
    }
    let (types, arguments): (Vec<_>, Vec<_>) = parts.arguments.into_iter().unzip();
    let (core, threads, note) = match circumstances.place {
        Some(Place::Core(core)) => (core as isize, 1, format!(" on CPU {core}")),
        Some(Place::Threads) => (-1, 1, " when the library uses several threads".to_owned()),
        Some(Place::Callers) => (-1, 4, " when several threads call it at once".to_owned()),
        None => (-1, 1, String::new()),
    };
    let caveat = match circumstances.symptom {
        Symptom::Wrong if !have_results => UNKNOWN,
        Symptom::Wrong if circumstances.place.is_none() && has_other_answers(options) => AMBIGUOUS,
        _ => "",
    };
    let replacements = [
        ("CALL", format!("{sample}\n   {}{note}.", circumstances.symptom)),
        ("CAVEAT", caveat.to_owned()),
        ("SYMBOL", sample.symbol.clone()),
        ("TYPES", types.join(", ")),
        ("ARGUMENTS", arguments.join(", ")),
        ("REAL", if options.routine.is_single() { "float" } else { "double" }.to_owned()),
        ("INTEGER", if sample.has_64_bits { "int64_t" } else { "int32_t" }.to_owned()),
        ("CORE", core.to_string()),
        ("THREADS", threads.to_string()),
        ("SETS", samples.len().to_string()),
        ("SECONDS", if circumstances.is_certain { 0 } else { 10 }.to_string()),
        ("DECLARATIONS", parts.declarations),
        ("COPIES", parts.copies),
        ("COMPARISONS", parts.comparisons),
        ("DATA", parts.data),
        // The user's text comes last, so that nothing in it is replaced.
        ("LINK", in_comment(&link_options(circumstances))),
    ];
    let mut program = TEMPLATE.to_owned();
    for (name, text) in replacements {
        program = program.replace(&format!("@{name}@"), &text);
    }
    program
}

/// The files to link to, and their folders. Only the older kind of run path also serves the needs of a library.
fn link_options(circumstances: &Circumstances<'_>) -> String {
    let asked_for = circumstances.libraries.iter().map(|file| file.display().to_string());
    let mut words = vec![circumstances.file.to_owned()];
    words.extend(asked_for.filter(|file| file.contains('/')));
    words.dedup();
    let mut folders = Vec::new();
    for (folder, _) in words.iter().chain(circumstances.helpers).filter_map(|file| file.rsplit_once('/')) {
        if !folders.contains(&folder) {
            folders.push(folder);
        }
    }
    format!("{} -Wl,--disable-new-dtags,-rpath,{}", words.join(" "), folders.join(":"))
}

const AMBIGUOUS: &str =
    "\n   But this call has several right results, and a sound library may give another than the one here.
   The summary of `abft run -- ./a.out` judges it by its residual.";
const UNKNOWN: &str =
    "\n   But no right result could be had for this call, so this program does not look at it.
   The summary of `abft run -- ./a.out` judges it by its residual.";

/// Whether right results differ by more than signs: in the order of eigenvalues, or in the basis of a null space.
fn has_other_answers(options: &Options) -> bool {
    let has_all_vectors =
        [Arg::Jobz, Arg::Jobu, Arg::Jobvt].iter().any(|&job| options.letter(job) == Some('A'));
    match options.family() {
        Family::Eigen | Family::Schur | Family::SingularFit => true,
        Family::Svd => has_all_vectors && options.m != options.n,
        _ => false,
    }
}

/// Text that cannot end a comment.
fn in_comment(text: &str) -> String {
    text.replace(|letter: char| letter == '*' || letter.is_control(), "?")
}

#[derive(Default)]
struct Parts {
    /// The type and the value of each.
    arguments: Vec<(String, String)>,
    declarations: String,
    copies: String,
    comparisons: String,
    data: String,
}

impl Parts {
    /// Adds the argument at a place.
    fn add(&mut self, samples: &[Sample], place: usize, have_results: bool) {
        let is_cblas = samples[0].cblas_layout().is_some();
        let (name, value) = &samples[0].values[place];
        let (kind, text) = match value {
            Value::Letter([letter]) if is_cblas => ("int", cblas_number(*name, *letter).to_string()),
            Value::Letter([letter]) => ("char *", format!("\"{}\"", char::from(*letter))),
            Value::Integer(integer) if is_cblas => ("integer", integer.to_string()),
            Value::Integer(integer) => ("integer *", format!("&(integer){{{integer}}}")),
            Value::Scalar([re, _], buffer) if is_cblas && buffer.element.parts == 1 => {
                ("real", re.to_string())
            }
            Value::Scalar([re, im], buffer) if buffer.element.parts == 2 => {
                ("real *", format!("(real[]){{{re}, {im}}}"))
            }
            Value::Scalar([re, _], _) => ("real *", format!("&(real){{{re}}}")),
            Value::Select => ("integer (*)(real *)", "is_positive".to_owned()),
            Value::Workspace(room) => {
                let name = name.name();
                self.copies += &format!("    void *{name} = calloc({}, 16);\n", room.len());
                self.comparisons += &format!("    free({name});\n");
                ("void *", name)
            }
            Value::Array(buffer) => {
                self.add_array(samples, place, have_results);
                let kind = if buffer.element.is_integer { "integer *" } else { "real *" };
                (kind, format!("{} + {}", name.name(), buffer.start / buffer.element.bytes))
            }
        };
        self.arguments.push((kind.to_owned(), text));
    }

    fn add_array(&mut self, samples: &[Sample], place: usize, have_results: bool) {
        let buffers = Vec::from_iter(samples.iter().filter_map(|sample| match &sample.values[place].1 {
            Value::Array(buffer) => Some(buffer),
            _ => None,
        }));
        let (argument, element) = (samples[0].values[place].0, buffers[0].element);
        let name = argument.name();
        let kind = if element.is_integer { "integer" } else { "real" };
        let count = buffers[0].given.len() / element.bytes;
        let mut define = |suffix: &str, kind: &str, numbers: &dyn Fn(&Buffer) -> Vec<f64>| {
            let declaration = format!("const {kind} {name}_{suffix}[SETS][{count}]");
            let sets = Vec::from_iter(buffers.iter().map(|buffer| spell(&numbers(buffer), buffer)));
            self.declarations += &format!("extern {declaration};\n");
            self.data += &format!("\n{declaration} = {{{{\n{}}}}};\n", sets.join("}, {\n"));
        };
        define("given", kind, &|buffer| numbers(buffer, &buffer.given));
        self.copies += &format!("    {kind} *{name} = copy({name}_given[set], sizeof {name}_given[set]);\n");
        let options = &samples[0].options;
        if have_results && matches!(argument, Arg::Ipiv | Arg::Rank | Arg::Found | Arg::Info) {
            define("expected", kind, &|buffer| numbers(buffer, buffer.returned()));
            let differs = format!("memcmp({name}, {name}_expected[set], sizeof {name}_expected[set])");
            self.comparisons += &format!("    if ({differs}) wrong++, puts(\"{name} is wrong\");\n");
        } else if !element.is_integer {
            let is_result = have_results && options.results.contains(&argument);
            let suffix = if options.only_reads(argument) { "given" } else { "expected" };
            if suffix == "expected" {
                define(suffix, kind, &|buffer| expected(buffer, is_result));
            }
            let tolerance = if is_result { tolerance(&samples[0], buffers[0]) } else { 0.0 };
            // Eigenvectors and singular vectors may have any sign or phase.
            let has_any_sign =
                options.routine.has(Arg::W) || (options.routine.has(Arg::S) && argument != Arg::B);
            let start = buffers[0].start / element.bytes;
            let parts = if is_result && has_any_sign { element.parts } else { 0 };
            self.comparisons += &format!(
                "    wrong += compare(\"{name}\", {name}, {name}_{suffix}[set], {count}, {start}, {tolerance:.1e}, {parts});\n"
            );
        }
        self.comparisons += &format!("    free({name});\n");
    }
}

fn numbers(buffer: &Buffer, bytes: &[u8]) -> Vec<f64> {
    bytes.chunks_exact(buffer.element.bytes).map(|part| buffer.element.read(part)).collect()
}

/// What an array is to hold after the call. Infinity stands for any value.
fn expected(buffer: &Buffer, is_result: bool) -> Vec<f64> {
    let mut expected = numbers(buffer, &buffer.given);
    for (index, returned) in numbers(buffer, buffer.returned()).into_iter().enumerate() {
        if buffer.is_writable(index * buffer.element.bytes) {
            expected[index] = if is_result && !returned.is_nan() { returned } else { f64::INFINITY };
        }
    }
    expected
}

/// How far two right results may differ. That of LAPACK depends on a condition number, and is given half the digits.
fn tolerance(sample: &Sample, result: &Buffer) -> f64 {
    let routine = sample.options.routine;
    let largest =
        |buffer: &Buffer, bytes| numbers(buffer, bytes).into_iter().fold(0.0, |most, x| x.abs().max(most));
    let mut size = largest(result, result.returned());
    let epsilon = if routine.is_single() { f32::EPSILON.into() } else { f64::EPSILON };
    if routine.row().is_lapack {
        return 10.0 * epsilon.sqrt() * size;
    }
    for (_, value) in &sample.values {
        if let Value::Array(buffer) = value {
            size = size.max(largest(buffer, &buffer.given).powi(2));
        }
    }
    4.0 * sample.options.longest().max(256) as f64 * epsilon * size
}

/// The numbers of an initializer, in lines.
fn spell(numbers: &[f64], Buffer { element, .. }: &Buffer) -> String {
    let mut text = String::new();
    let mut line_start = 0;
    for &number in numbers {
        text += &match number {
            _ if element.is_integer => format!(" {},", if number.abs() < 1e9 { number } else { 0.0 }),
            f64::INFINITY => " ANY,".to_owned(),
            _ if !number.is_finite() => " NAN,".to_owned(),
            _ if element.bytes == 4 => format!(" {:?}f,", number as f32),
            _ => format!(" {number:?},"),
        };
        if text.len() - line_start > 100 {
            text.push('\n');
            line_start = text.len();
        }
    }
    text
}
