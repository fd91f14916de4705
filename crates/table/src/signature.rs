//! The arguments of routines, by name, and where each lies in a call.

/// What an argument is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// An option. Fortran passes its length in a hidden word, after all the arguments.
    Letter,
    Integer,
    /// The length of a work array. −1 asks how long that should be.
    Length,
    /// A number of the routine's type, and one that is always real.
    Scalar,
    Real,
    /// Arrays of numbers, of integers, and to work in.
    Array,
    Integers,
    Workspace,
    /// A function of the program's.
    Function,
}

macro_rules! arguments {
    ($($kind:ident: $($name:ident)*;)*) => {
        /// An argument, by its name in the documentation of BLAS and LAPACK. Every leading dimension is
        /// `Ld` and every increment `Inc`; they follow their array. `W` is also `WR`, `Found` is the
        /// `M` that counts eigenvalues, and `Block` is the `T` of a block reflector.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Arg {
            $($($name,)*)*
        }

        const KINDS: &[Kind] = &[$($({ let _ = Arg::$name; Kind::$kind },)*)*];
    };
}

arguments! {
    Letter: Side Uplo Trans Transa Transb Diag Jobz Jobu Jobvt Jobvl Jobvr Jobvs Range Sort Balanc Sense Direct Storev;
    Integer: M N K Kl Ku Kd Nrhs Ld Inc Il Iu Itype;
    Length: Lwork Lrwork Liwork Nzc;
    Scalar: Alpha Beta;
    Real: RealAlpha RealBeta Abstol Rcond;
    Array: A Ab B C Dl D Du E X Y Z Tau V Block S U Vt W Wi Vl Vr Vs Vu Scale Abnrm Rconde Rcondv;
    Integers: Ipiv Jpvt Isuppz Ifail Found Rank Sdim Ilo Ihi Tryrac Info;
    Workspace: Work Rwork Iwork Bwork;
    Function: Select;
}

impl Arg {
    #[inline]
    pub const fn kind(self) -> Kind {
        KINDS[self as usize]
    }

    /// Whether it is one real number, in a routine that `is_complex` or not.
    #[inline]
    const fn is_real(self, is_complex: bool) -> bool {
        matches!(self.kind(), Kind::Real) || (matches!(self.kind(), Kind::Scalar) && !is_complex)
    }

    /// The letters of an option, and the number by which CBLAS knows the first. The others follow it.
    #[inline(always)]
    pub fn cblas_letters(self) -> (u32, &'static [char]) {
        match self {
            Self::Uplo => (121, &['U', 'L']),
            Self::Diag => (131, &['N', 'U']),
            Self::Side => (141, &['L', 'R']),
            _ => (111, &['N', 'T', 'C']),
        }
    }

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// The place of each argument in the calls of one symbol.
pub struct Signature {
    pub arguments: &'static [Arg],
    /// The words in a call.
    pub words: usize,
    /// The index of each argument among the words, or among the floats if it is a real that CBLAS passes by value.
    places: [Option<u8>; KINDS.len()],
    /// The place of the routine's type among s, d, c and z.
    pub scalar: usize,
    is_cblas: bool,
}

impl Signature {
    pub const fn new(arguments: &'static [Arg], scalar: usize, is_cblas: bool) -> Self {
        let is_complex = scalar >= 2;
        let mut places = [None; KINDS.len()];
        // CBLAS starts with the layout.
        let mut words = is_cblas as u8;
        let mut floats = 0;
        let mut hidden_lengths = 0;
        let mut rest = arguments;
        while let [argument, later @ ..] = rest {
            let next = if is_cblas && argument.is_real(is_complex) { &mut floats } else { &mut words };
            places[*argument as usize] = Some(*next);
            *next += 1;
            hidden_lengths += (!is_cblas && matches!(argument.kind(), Kind::Letter)) as u8;
            rest = later;
        }
        Self { arguments, words: (words + hidden_lengths) as usize, places, scalar, is_cblas }
    }

    /// Whether an argument is passed among the floats.
    #[inline]
    pub fn is_float(&self, argument: Arg) -> bool {
        self.is_cblas && argument.is_real(self.scalar >= 2)
    }

    /// `None` if the routine has no such argument.
    #[inline]
    pub fn place(&self, argument: Arg) -> Option<usize> {
        self.places[argument as usize].map(usize::from)
    }
}
