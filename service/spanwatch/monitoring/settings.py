"""The service's settings, from `SPANWATCH_*` environment variables."""

from pathlib import Path
from typing import Any

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict
from sqlalchemy import URL

from spanwatch.errors import InvalidInputError


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SPANWATCH_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Path()
    database_url: SecretStr | None = None
    models_store: Path | None = None
    admin_key: SecretStr | None = None
    root_path: str = Field("", pattern=r"^(/[A-Za-z0-9._~-]+)*/?$")
    database_pool_size: int = Field(16, ge=2, le=1000)
    model_cache_mb: int = Field(128, ge=1)
    run_jobs: bool = True
    job_lease_seconds: float = Field(10, ge=1)
    quiet_minutes: float = Field(120, ge=0, le=100_000)
    sweep_seconds: float = Field(60, ge=0.1)

    @property
    def default_database(self) -> Path:
        return (self.data_dir / "spanwatch.db").expanduser().resolve()

    @property
    def resolved_database_url(self) -> str:
        if self.database_url:
            return self.database_url.get_secret_value()
        return URL.create("sqlite", database=str(self.default_database)).render_as_string()

    @property
    def resolved_models_store(self) -> Path:
        return (self.models_store or self.data_dir / "models_store").expanduser().resolve()


def load_settings(**overrides: Any) -> Settings:
    """The environment's settings. An override that is not None, such as a flag, wins."""
    try:
        return Settings(**{name: value for name, value in overrides.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        raise InvalidInputError(
            f"SPANWATCH_{str(problem['loc'][0]).upper()} cannot be used: {problem['msg']}."
        ) from None
