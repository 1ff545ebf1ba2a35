"""The one owner of a run's folder. All reading and writing of run.json, summary.json and state.json goes through here.

The names below serve pulsegraph's own nodes and tools. They are private: what is public is in `pulsegraph.engine`.
"""

from .digests import file_digest, inputs_are_unchanged, save_input_digests
from .fallback import find_run, relocate_run
from .files import encode_json, write_durably
from .folder import check_writable, lock_folder, new_run_folder
from .losses import DAMAGED, DISK_FULL, REMOVED, describe_losses
from .manifest import GapEntry, Manifest, MarkerEntry, details_of, markers_of, tables_of
from .previous_run import CannotResume
from .reading import (
    has_summary,
    is_run_folder,
    manifest_saved_at,
    peek_manifest,
    peek_summary,
    read_manifest,
    read_manifest_if_written,
    read_summary,
    read_summary_file,
    read_versioned,
    run_folder_of,
    run_folders_in,
    summary_saved_at,
    write_manifest,
)

__all__ = [
    "DAMAGED",
    "DISK_FULL",
    "REMOVED",
    "CannotResume",
    "GapEntry",
    "Manifest",
    "MarkerEntry",
    "check_writable",
    "describe_losses",
    "details_of",
    "encode_json",
    "file_digest",
    "find_run",
    "has_summary",
    "inputs_are_unchanged",
    "is_run_folder",
    "lock_folder",
    "manifest_saved_at",
    "markers_of",
    "new_run_folder",
    "peek_manifest",
    "peek_summary",
    "read_manifest",
    "read_manifest_if_written",
    "read_summary",
    "read_summary_file",
    "read_versioned",
    "relocate_run",
    "run_folder_of",
    "run_folders_in",
    "save_input_digests",
    "summary_saved_at",
    "tables_of",
    "write_durably",
    "write_manifest",
]
