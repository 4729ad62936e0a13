"""Model files: one analytic model, its inputs and an optional sweep."""

from storage_sim.modelfile.files import check_model_file, is_model_file, model_json_schema

__all__ = ["check_model_file", "is_model_file", "model_json_schema"]
