include(CheckCCompilerFlag)

add_compile_options(-Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion -Wstrict-prototypes
                    -Wmissing-prototypes -Wvla -Wno-missing-field-initializers)
if(TAPCUT_WERROR)
  add_compile_options(-Werror)
endif()

# Plain complex arithmetic, square roots without errno, and fused multiply-adds where the processor has them.
# NaN and infinity keep their meaning. No -march is set: one binary must run on every node of a cluster.
foreach(flag -fcx-limited-range -fno-math-errno -ffp-contract=fast -Wno-psabi)
  string(MAKE_C_IDENTIFIER "HAS${flag}" supported)
  check_c_compiler_flag(${flag} ${supported})
  if(${supported})
    add_compile_options(${flag})
  endif()
endforeach()

if(TAPCUT_SANITIZE OR TAPCUT_FUZZ)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -fno-omit-frame-pointer -g)
  add_link_options(${sanitizers})
  add_compile_definitions(TC_SANITIZE)
endif()
if(TAPCUT_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()
