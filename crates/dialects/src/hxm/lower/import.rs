//! `use`: finding modules, and their members where those are known before the program runs.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use exlift_ir::tree::NodeId;
use exlift_runtime::{Form, Operator, Value, operator};
use exlift_syntax::{Diagnostic, NodeId as Syntax, Span, decode_source, excerpt, grow, suggestion};
use rustc_hash::FxHashSet;

use super::File;
use super::uses::{GlobalUse, GlobalUses};
use crate::hxm::library::{self, Namespace};
use crate::hxm::operators::access;
use crate::hxm::syntax::Kind;

/// A file of the program.
pub(super) struct Loaded {
    path: PathBuf,
    prefix: Arc<str>,
    /// The globals that it sets.
    globals: FxHashSet<Box<str>>,
}

impl Loaded {
    pub(super) fn new(path: &str, prefix: &str, uses: &GlobalUses) -> Loaded {
        // Only modules are looked into, and the main file of a formula should cost nothing here.
        let used = uses.by_name.keys().filter(|_| !prefix.is_empty());
        Loaded {
            path: path.into(),
            prefix: prefix.into(),
            globals: used.map(|&name| name.into()).collect(),
        }
    }
}

/// What `use` has bound a name to: a module, or one member of it.
#[derive(Clone)]
pub(super) struct Imported {
    module: Namespace,
    member: Option<Arc<str>>,
}

impl<'a> File<'a, '_> {
    pub(super) fn import(&mut self, node: Syntax) {
        let parts = self.children(node);
        let is_whole = *self.kind(node) == Kind::Use;
        let path = if is_whole { parts[0] } else { parts[parts.len() - 1] };
        let Some(module) = self.find_module(path) else { return };
        if is_whole {
            let name = parts.get(1).or(self.children(path).last()).copied();
            return name.into_iter().for_each(|name| {
                self.bind_import(name, Imported { module: module.clone(), member: None })
            });
        }
        for &names in &parts[..parts.len() - 1] {
            let (member, alias) = (self.children(names)[0], self.children(names)[1]);
            if self.has_member(&module, self.name(member)) {
                let member = Some(self.name(member).into());
                self.bind_import(alias, Imported { module: module.clone(), member });
            } else {
                let (module, name) = (self.name(path), excerpt(self.name(member)));
                self.error(self.span(member), format!("the module `{module}` has no `{name}`"));
            }
        }
    }

    fn bind_import(&mut self, node: Syntax, imported: Imported) {
        let (name, span) = (self.name(node), self.span(node));
        // A formula that only reads the name needs no variable, and so can still be lifted whole.
        let request = self.program.request;
        if request.form == Form::Program
            || request.session.is_some()
            || self.uses.use_of(name).is_some()
        {
            let (global, value) = (self.hidden_global(name), self.imported_value(&imported, span));
            let step = self.builder().set(global, value, span);
            self.program.sequence.push(step);
        }
        self.imports.insert(name, imported);
    }

    /// A file beside the main one, or else a built-in module.
    fn find_module(&mut self, path: Syntax) -> Option<Namespace> {
        let (request, span) = (self.program.request, self.span(path));
        let names: Vec<&str> = self.children(path).iter().map(|&name| self.name(name)).collect();
        let name = names.join(".");
        let folder = Path::new(request.name).parent().unwrap_or(Path::new(""));
        let candidates =
            ["hxm", "lsp"].map(|extension| folder.join(format!("{}.{extension}", names.join("/"))));
        let file = candidates.iter().find(|file| {
            let exists = || request.settings.provided_files.contains_key(*file) || file.is_file();
            request.settings.files && **file != Path::new(self.path) && exists()
        });
        if let Some(file) = file {
            return self.load(file, &name, span);
        }
        if let Some(library) = library::named(&name) {
            self.program.may_write_files |= name == "io";
            return Some(Namespace::Library(library));
        }
        let help = match suggestion(&name, library::names()) {
            Some(help) => help,
            None if request.settings.files => {
                format!("there is no file {}", candidates[0].display())
            }
            None => {
                "this engine allows no access to files, so it has only the built-in modules".into()
            }
        };
        self.builder().report(
            Diagnostic::error(span, format!("unknown module `{}`", excerpt(&name))).with_help(help),
        );
        None
    }

    fn load(&mut self, file: &Path, name: &str, span: Span) -> Option<Namespace> {
        let known = self.program.loaded.iter().find(|loaded| loaded.path == file);
        let known = known.map(|loaded| loaded.prefix.clone());
        let prefix = known.clone().unwrap_or_else(|| format!("{name}::").into());
        if known.is_none() {
            let mut bytes = Vec::new();
            let text = (self.program.request.settings.open_file(file))
                .and_then(|mut file| file.read_to_end(&mut bytes))
                .map_err(|error| error.to_string())
                .and_then(|_| decode_source(&bytes));
            let text = text.map_err(|fault| {
                vec![Diagnostic::error(span, format!("cannot read {}: {fault}", file.display()))]
            });
            if let Err(errors) = text.and_then(|text| {
                grow(|| self.program.file(&file.to_string_lossy(), &text, &prefix))
            }) {
                errors.into_iter().for_each(|error| _ = self.builder().report(error));
                return None;
            }
        }
        Some(Namespace::File { name: name.into(), prefix })
    }

    fn has_member(&self, module: &Namespace, name: &str) -> bool {
        match module {
            Namespace::Library(library) => {
                library.functions.named(name).or(library.values.named(name)).is_some()
            }
            Namespace::File { prefix, .. } => {
                let mut files = self.program.loaded.iter();
                files.any(|loaded| loaded.prefix == *prefix && loaded.globals.contains(name))
            }
        }
    }

    /// What `name` was imported as, if it is sure to mean that still.
    pub(super) fn imported(&self, name: &str) -> Option<Imported> {
        let imported = self.imports.get(name)?;
        let is_kept = self.local(name).is_none() && self.uses.use_of(name) < Some(GlobalUse::Data);
        is_kept.then(|| imported.clone())
    }

    pub(super) fn imports_member(&self, name: &str) -> bool {
        self.imported(name).is_some_and(|imported| imported.member.is_some())
    }

    pub(super) fn imported_value(&mut self, imported: &Imported, span: Span) -> NodeId {
        let module = imported.module.clone();
        if let Some(member) =
            imported.member.as_ref().and_then(|member| self.known_member(&module, member, span))
        {
            return member;
        }
        let make = operator("use", 0..=0, move |_, _| Ok(Value::object(module.clone())));
        let module = self.apply(&make.into(), &[], span);
        imported.member.as_ref().map_or(module, |member| {
            let member = self.builder().text(member, span);
            self.apply(&access::MEMBER, &[module, member], span)
        })
    }

    fn known_member(&mut self, module: &Namespace, name: &str, span: Span) -> Option<NodeId> {
        match module {
            _ if !self.has_member(module, name) => None,
            Namespace::Library(library) => match library.values.named(name) {
                Some(value) => Some(self.apply(value, &[], span)),
                None => Some(self.builtin(library.functions.named(name)?, span)),
            },
            Namespace::File { prefix, .. } => {
                let global = self.builder().global(&[prefix, name].concat());
                self.builder().global_mut(global).hidden = true;
                Some(self.builder().get(global, span))
            }
        }
    }

    /// The module and the member that a name or `module.member` stands for.
    fn member_path(&self, node: Syntax) -> Option<(Namespace, Arc<str>)> {
        let imported = |name| {
            (*self.kind(name) == Kind::Name).then(|| self.imported(self.name(name))).flatten()
        };
        match (self.kind(node), self.children(node)) {
            (Kind::Member, &[owner, name]) => imported(owner)
                .filter(|owner| owner.member.is_none())
                .map(|owner| (owner.module, self.name(name).into())),
            _ => imported(node).and_then(|imported| Some((imported.module, imported.member?))),
        }
    }

    pub(super) fn module_member(&mut self, node: Syntax) -> Option<NodeId> {
        let (module, name) = self.member_path(node)?;
        self.known_member(&module, &name, self.span(node))
    }

    pub(super) fn library_function(&self, node: Syntax) -> Option<Arc<Operator>> {
        let (Namespace::Library(library), name) = self.member_path(node)? else { return None };
        library.functions.named(&name).cloned()
    }
}
