//! The routines of BLAS and LAPACK 3.12 that compute something, and the common extensions. Each name is
//! without the letter of its type.

/// LAPACK's drivers and computational routines, and level 3 of BLAS.
pub const ON_MATRICES: &str = "
    bbcsd bdsdc bdsqr bdsvdx cgesv cposv disna gbbrd gbcon gbequ gbequb gbrfs gbsv gbsvx gbtf2 gbtrf gbtrs
    gebak gebal gebd2 gebrd gecon gedmd gedmdq geequ geequb gees geesx geev geevx gegs gegv gehd2 gehrd
    gejsv gelq gelq2 gelqf gelqs gelqt gelqt3 gels gelsd gelss gelst gelsx gelsy gemlq gemlqt gemm gemm3m
    gemm_batch gemm_batch_strided gemmt gemmtr gemqr gemqrt geql2 geqlf geqp3 geqp3rk geqpf geqr geqr2
    geqr2p geqrf geqrfp geqrs geqrt geqrt2 geqrt3 gerfs gerq2 gerqf gesc2 gesdd gesv gesvd gesvdq gesvdx
    gesvj gesvx getc2 getf2 getrf getrf2 getri getrs getsls getsqrhrt ggbak ggbal gges gges3 ggesx ggev
    ggev3 ggevx ggglm gghd3 gghrd gglse ggqrf ggrqf ggsvd ggsvd3 ggsvp ggsvp3 gsvj0 gsvj1 gtcon gtrfs gtsv
    gtsvx gttrf gttrs gtts2 hbev hbev_2stage hbevd hbevd_2stage hbevx hbevx_2stage hbgst hbgv hbgvd hbgvx
    hbtrd hecon hecon_3 hecon_rook heequb heev heev_2stage heevd heevd_2stage heevr heevr_2stage heevx
    heevx_2stage hegs2 hegst hegv hegv_2stage hegvd hegvx hemm her2k herfs herk hesv hesv_aa
    hesv_aa_2stage hesv_rk hesv_rook hesvx heswapr hetd2 hetf2 hetf2_rk hetf2_rook hetrd hetrd_2stage
    hetrd_hb2st hetrd_he2hb hetrf hetrf_aa hetrf_aa_2stage hetrf_rk hetrf_rook hetri hetri2 hetri2x
    hetri_3 hetri_3x hetri_rook hetrs hetrs2 hetrs_3 hetrs_aa hetrs_aa_2stage hetrs_rook hfrk hgeqz hpcon
    hpev hpevd hpevx hpgst hpgv hpgvd hpgvx hprfs hpsv hpsvx hptrd hptrf hptri hptrs hsein hseqr latrs
    latsqr lauum opgtr opmtr orbdb orbdb1 orbdb2 orbdb3 orbdb4 orbdb5 orbdb6 orcsd orcsd2by1 org2l org2r
    orgbr orghr orgl2 orglq orgql orgqr orgr2 orgrq orgtr orgtsqr orgtsqr_row orhr_col orm22 orm2l orm2r
    ormbr ormhr orml2 ormlq ormql ormqr ormr2 ormr3 ormrq ormrz ormtr pbcon pbequ pbrfs pbstf pbsv pbsvx
    pbtf2 pbtrf pbtrs pftrf pftri pftrs pocon poequ poequb porfs posv posvx potf2 potrf potrf2 potri potrs
    ppcon ppequ pprfs ppsv ppsvx pptrf pptri pptrs pstf2 pstrf ptcon pteqr ptrfs ptsv ptsvx pttrf pttrs
    ptts2 sbev sbev_2stage sbevd sbevd_2stage sbevx sbevx_2stage sbgst sbgv sbgvd sbgvx sbtrd sfrk sgesv
    spcon spev spevd spevx spgst spgv spgvd spgvx sposv sprfs spsv spsvx sptrd sptrf sptri sptrs stebz
    stedc stegr stein stemr steqr sterf stev stevd stevr stevx sycon sycon_3 sycon_rook syconv syconvf
    syconvf_rook syequb syev syev_2stage syevd syevd_2stage syevr syevr_2stage syevx syevx_2stage sygs2
    sygst sygv sygv_2stage sygvd sygvx symm syr2k syrfs syrk sysv sysv_aa sysv_aa_2stage sysv_rk sysv_rook
    sysvx syswapr sytd2 sytf2 sytf2_rk sytf2_rook sytrd sytrd_2stage sytrd_sb2st sytrd_sy2sb sytrf
    sytrf_aa sytrf_aa_2stage sytrf_rk sytrf_rook sytri sytri2 sytri2x sytri_3 sytri_3x sytri_rook sytrs
    sytrs2 sytrs_3 sytrs_aa sytrs_aa_2stage sytrs_rook tbcon tbrfs tbtrs tfsm tftri tfttp tfttr tgevc
    tgex2 tgexc tgsen tgsja tgsna tgsy2 tgsyl tpcon tplqt tplqt2 tpmlqt tpmqrt tpqrt tpqrt2 tprfb tprfs
    tptri tptrs tpttf tpttr trcon trevc trevc3 trexc trmm trrfs trsen trsm trsm_batch trsna trsyl trsyl3
    trti2 trtri trtrs trttf trttp tzrqf tzrzf unbdb unbdb1 unbdb2 unbdb3 unbdb4 unbdb5 unbdb6 uncsd
    uncsd2by1 ung2l ung2r ungbr unghr ungl2 unglq ungql ungqr ungr2 ungrq ungtr ungtsqr ungtsqr_row
    unhr_col unm22 unm2l unm2r unmbr unmhr unml2 unmlq unmql unmqr unmr2 unmr3 unmrq unmrz unmtr upgtr
    upmtr";

/// Level 2.
pub const ON_MATRIX_AND_VECTOR: &str = "
    gbmv gemv ger gerc geru hbmv hemv her her2 hpmv hpr hpr2 sbmv spmv spr spr2 symv syr syr2 tbmv tbsv
    tpmv tpsv trmv trsv";

/// Level 1, and LAPACK's auxiliary routines.
pub const ON_VECTORS: &str = "
    asum axpby axpy axpyc casum cnrm2 combssq copy csum1 dot dotc dotu drot drscl dscal dsdot geadd
    imatcopy nrm2 omatcopy rot rotg rotm rotmg rscl scal sdot srot srscl sscal swap zasum znrm2 zsum1
    labrd lacgv lacn2 lacon lacp2 lacpy lacrm lacrt ladiv ladiv1 ladiv2 lae2 laebz laed0 laed1 laed2 laed3
    laed4 laed5 laed6 laed7 laed8 laed9 laeda laein laesy laev2 laexc lag2 lag2c lag2d lag2s lag2z lagge
    laghe lags2 lagsy lagtf lagtm lagts lagv2 lahef lahef_aa lahef_rk lahef_rook lahilb lahqr lahr2 lahrd
    laic1 lakf2 laln2 lals0 lalsa lalsd lamrg lamswlq lamtsqr laneg langb lange langt lanhb lanhe lanhf
    lanhp lanhs lanht lansb lansf lansp lanst lansy lantb lantp lantr lanv2 laorhr_col_getrfnp
    laorhr_col_getrfnp2 lapll lapmr lapmt lapy2 lapy3 laqgb laqge laqhb laqhe laqhp laqp2 laqp2rk laqp3rk
    laqps laqr0 laqr1 laqr2 laqr3 laqr4 laqr5 laqsb laqsp laqsy laqtr laqz0 laqz1 laqz2 laqz3 laqz4 lar1v
    lar2v laran larcm larf larfb larfb_gett larfg larfgp larft larfx larfy large largv larmm larnd larnv
    laror larot larra larrb larrc larrd larre larrf larrj larrk larrr larrv lartg lartgp lartgs lartv
    laruv larz larzb larzt las2 lascl lasd0 lasd1 lasd2 lasd3 lasd4 lasd5 lasd6 lasd7 lasd8 lasda lasdq
    lasdt laset lasq1 lasq2 lasq3 lasq4 lasq5 lasq6 lasr lasrt lassq lasv2 laswlq laswp lasy2 lasyf
    lasyf_aa lasyf_rk lasyf_rook lat2c lat2s latbs latdf latm1 latm2 latm3 latm5 latm6 latm7 latme latmr
    latms latmt latps latrd latrs3 latrz latzm launhr_col_getrfnp launhr_col_getrfnp2 lauu2";

/// Those that return an index. Their names start with `i`, and then come these.
pub const OF_INDICES: &str = "camax camin damax damin samax samin zamax zamin";
