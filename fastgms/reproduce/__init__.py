"""The paper's simulation study, run again through the public interface."""
