# The C library. Include this from the root of the repository.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DOCDIR ?= $(PREFIX)/share/doc/privpy
CARGO ?= cargo
CARGO_TARGET_DIR ?= target
OBJCOPY ?= objcopy

PRIVPY_VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
PRIVPY_BUILT := $(CARGO_TARGET_DIR)/release
PRIVPY_STAGED := $(CARGO_TARGET_DIR)/c
PRIVPY_LIST_FUNCTIONS := grep -o 'privpy_[a-z0-9_]*(' include/privpy.h | tr -d '('

.PHONY: library header check-header fresh-header header-functions sealed-archive install test-c

library:
	$(CARGO) build --release --locked -p privpy-ffi
	ln -sf libprivpy.so '$(PRIVPY_BUILT)/libprivpy.so.1'

fresh-header:
	mkdir -p '$(PRIVPY_STAGED)'
	$(CARGO) run --quiet --locked -p privpy-header > '$(PRIVPY_STAGED)/privpy.h'

header: fresh-header
	cp '$(PRIVPY_STAGED)/privpy.h' include/privpy.h

check-header: fresh-header
	@diff -u include/privpy.h '$(PRIVPY_STAGED)/privpy.h' || \
		{ echo 'include/privpy.h is stale: run `make header`' >&2; exit 1; }

header-functions:
	@$(PRIVPY_LIST_FUNCTIONS)

# Cargo's archive exposes every Rust symbol, which could clash with another library's. This one has only ours.
sealed-archive: library
	mkdir -p '$(PRIVPY_STAGED)'
	$(LD) -r --gc-sections --force-group-allocation -o '$(PRIVPY_STAGED)/privpy.o' \
		$$($(PRIVPY_LIST_FUNCTIONS) | sed 's/^/-u /') '$(PRIVPY_BUILT)/libprivpy.a'
	$(OBJCOPY) --wildcard --keep-global-symbol='privpy_*' --strip-unneeded \
		--remove-section=.llvmbc --remove-section=.llvmcmd '$(PRIVPY_STAGED)/privpy.o'
	$(AR) rcs '$(PRIVPY_STAGED)/libprivpy.a' '$(PRIVPY_STAGED)/privpy.o'

install: library sealed-archive
	install -d '$(DESTDIR)$(LIBDIR)/pkgconfig' '$(DESTDIR)$(INCLUDEDIR)' '$(DESTDIR)$(DOCDIR)'
	install -m 755 '$(PRIVPY_BUILT)/libprivpy.so' '$(DESTDIR)$(LIBDIR)/libprivpy.so.1'
	ln -sf libprivpy.so.1 '$(DESTDIR)$(LIBDIR)/libprivpy.so'
	install -m 644 '$(PRIVPY_STAGED)/libprivpy.a' '$(DESTDIR)$(LIBDIR)'
	install -m 644 include/privpy.h include/privpy.hpp '$(DESTDIR)$(INCLUDEDIR)'
	sh ffi/privpy.pc.sh '$(PRIVPY_VERSION)' '$(PREFIX)' '$(LIBDIR)' '$(INCLUDEDIR)' > '$(PRIVPY_STAGED)/privpy.pc'
	install -m 644 '$(PRIVPY_STAGED)/privpy.pc' '$(DESTDIR)$(LIBDIR)/pkgconfig'
	CARGO='$(CARGO)' sh ffi/notices.sh > '$(PRIVPY_STAGED)/NOTICES.txt'
	install -m 644 '$(PRIVPY_STAGED)/NOTICES.txt' '$(DESTDIR)$(DOCDIR)'

test-c:
	MAKE='$(MAKE)' sh tests/c/run.sh
